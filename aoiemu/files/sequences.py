"""Sequence numbers: what is missing from them, though counters wrap round or start again."""

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.int64]
_FURTHEST_OVERTAKING = 64


def unwrapped(numbers: Numbers, *, reordered: bool, modulus: int = 0) -> Numbers:
    """The same as one count, in which a fresh start leaves no gap. Duplicates stay equal.

    Unless packets may be `reordered`, every step back is a wrap or a fresh start.
    """
    if not len(numbers):
        return numbers
    steps, highest = np.diff(numbers, prepend=numbers[0]), int(numbers.max())
    for size in (
        [modulus] if modulus else sorted([1 << highest.bit_length(), 10 ** len(str(highest))])
    ):
        near = max(8, size // 16)  # a counter that wraps is near its end, and then near its start
        if 16 <= size < 2**62:
            steps[(steps < 0) & (steps + size <= near) & (steps + size > 0)] += size
            if reordered and (np.diff(numbers) + size <= near).any():
                steps[steps >= size - min(near, _FURTHEST_OVERTAKING)] -= size
    begun = 0
    for at in np.flatnonzero(steps < 0).tolist():
        following = numbers[at : at + 3]
        # A late packet fills a gap, and a duplicate comes alone. A fresh start repeats a stretch.
        recent = numbers[max(begun, at - 4 * _FURTHEST_OVERTAKING) : at]
        repeats = (
            len(following) == 3
            and np.all(np.diff(following) > 0)
            and following[-1] <= numbers[at - 1]
        )
        is_fresh = repeats and np.isin(following, recent).sum() >= 2
        if not reordered or steps[at] < -_FURTHEST_OVERTAKING or is_fresh:
            steps[at], begun = 1, at
    return np.cumsum(steps)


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
