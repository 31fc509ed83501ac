"""Sequence numbers: what is missing from them, though counters wrap round or start again."""

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.int64]
_FURTHEST_OVERTAKING = 64
_NEARBY = 8


def unwrapped(
    numbers: Numbers, *, reordered: bool | NDArray[np.bool_], modulus: int = 0
) -> Numbers:
    """The same as one count, in which a fresh start leaves no gap. Duplicates stay equal.

    A step back is a wrap or a fresh start, except at the packets that may be `reordered`.
    """
    if not len(numbers):
        return numbers
    numbers, may_be_late = _without_strays(numbers), np.broadcast_to(reordered, numbers.shape)
    steps, highest = np.diff(numbers, prepend=numbers[0]), int(numbers.max())
    for size in (
        [modulus] if modulus else sorted([1 << highest.bit_length(), 10 ** len(str(highest))])
    ):
        near = max(_NEARBY, size // 16)  # a counter that wraps is near its end, and then its start
        if 16 <= size < 2**62:
            steps[(steps < 0) & (steps + size <= near) & (steps + size > 0)] += size
            if (np.diff(numbers) + size <= near).any():
                steps[may_be_late & (steps >= size - min(near, _FURTHEST_OVERTAKING))] -= size
    begun = 0
    for at in np.flatnonzero(steps < 0).tolist():
        if not may_be_late[at] or _starts_afresh(numbers[begun:], at - begun, steps[at]):
            steps[at], begun = 1, at
    return np.cumsum(steps)


def _without_strays(numbers: Numbers) -> Numbers:
    """A corrupt number, far above two neighbours that follow each other, repeats the first."""
    before, middle, after = numbers[:-2], numbers[1:-1], numbers[2:]
    is_stray = (before < after) & (after <= before + _NEARBY)
    is_stray &= middle > after + 4 * _FURTHEST_OVERTAKING
    # A late packet from just before a wrap looks the same, but follows one that was as high.
    for at in np.flatnonzero(is_stray).tolist():
        is_stray[at] = np.abs(numbers[max(0, at - _NEARBY) : at + 1] - middle[at]).min() > _NEARBY
    return np.concatenate((numbers[:1], np.where(is_stray, before, middle), numbers[1:][-1:]))


def _starts_afresh(numbers: Numbers, at: int, step: int) -> bool:
    """Late packets and duplicates are few, and the old count goes on after them."""
    last, ahead = numbers[at - 1], numbers[at : at + _NEARBY]
    resumes = (ahead[1:] > last) & (ahead[1:] <= last + _NEARBY) & (np.diff(ahead) > _NEARBY // 2)
    if resumes.any():
        return False
    following, recent = ahead[:3], numbers[max(0, at - 4 * _FURTHEST_OVERTAKING) : at]
    repeats = len(following) == 3 and np.all(np.diff(following) > 0) and following[-1] <= last
    return bool(step < -_FURTHEST_OVERTAKING or (repeats and np.isin(following, recent).sum() >= 2))


def how_counted(numbers: list[Numbers], places: list[Numbers]) -> str | None:
    """What `unwrapped` has assumed in making these places of each source's numbers."""
    steps = [
        np.diff(own)[np.diff(own) != np.diff(raw)] for raw, own in zip(numbers, places, strict=True)
    ]
    if not len(breaks := np.concatenate(steps)):
        return None
    lost = int(np.maximum(breaks - 1, 0).sum())
    return (
        f"wraps, starts again or strays at {len(breaks):,} row{'s' * (len(breaks) > 1)}, where "
        f"{lost:,} packets were taken as lost. A wrap and a fresh start cannot always be told apart"
    )


def is_disordered(numbers: Numbers) -> bool:
    """Whether they fall far back too often for a counter that wraps or starts again."""
    falls = np.flatnonzero(np.diff(numbers) < -_FURTHEST_OVERTAKING)
    return len(falls) > max(4, len(numbers) // 50)


def why_no_count(by_source: list[Numbers]) -> str | None:
    """Why gaps in these numbers would not be losses."""
    steps = np.concatenate([np.diff(np.unique(each)) for each in by_source])
    if len(steps) >= 10 and not np.any(steps == 1) and (stride := int(np.gcd.reduce(steps))) > 1:
        return f"they go up in steps of {stride:,}"
    if len(by_source) > 1 and len(steps) >= 4:
        own = [np.unique(each) for each in by_source]
        every = np.concatenate(own)
        spans = sum(int(each[-1] - each[0]) for each in own if len(each))
        if len(np.unique(every)) == len(every) and spans > 1.2 * np.ptp(every):
            return "all sources seem to share one counter"
    return None
