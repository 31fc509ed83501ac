"""What a grid will cost, known before it is built, and the solver's limits."""

import math

from aoiemu.exact.assumptions import NotApplicable
from aoiemu.exact.problem import Problem

MAX_BYTES = 4 * 10**9
MAX_WORK = 2 * 10**11  # array entries touched in one pass over the frames: a few minutes
MAX_CAP = 5000
MAX_AXES = 30  # even two ages each would be past the memory limit
_CALL_OVERHEAD = 3000  # a NumPy call, in entries


class TooLarge(NotApplicable):
    def __str__(self) -> str:
        return f"{self.args[0]}. `aoiemu theory` gives the lower bound at any size"


def _frame_size(problem: Problem, caps: tuple[int, ...]) -> tuple[float, float]:
    """How many arrays a frame's decisions take, and how many entries those hold."""
    entries = [math.prod(map(float, caps))]  # by the number of clients served
    for cap in caps:
        entries = [a + b / cap for a, b in zip([*entries, 0.0], [0.0, *entries], strict=True)]
    slots_open = [problem.slots - size for size in range(min(problem.slots, len(caps)))]
    return (
        sum(slots * math.comb(len(caps), size) for size, slots in enumerate(slots_open)),
        sum(slots * entries[size] for size, slots in enumerate(slots_open)),
    )


def frame_work(problem: Problem, caps: tuple[int, ...]) -> float:
    arrays, entries = _frame_size(problem, caps)
    return len(caps) * (entries + _CALL_OVERHEAD * (arrays + 2))


def expected_frames(problem: Problem, caps: tuple[int, ...]) -> int:
    """About how many frames a pass takes before it settles."""
    return min(3 * max(caps), problem.frames or 10**9)


def check_fits(
    problem: Problem, caps: tuple[int, ...], *, stores_frames: bool, headroom: float = 1
) -> None:
    if len(caps) > MAX_AXES:
        raise TooLarge(f"cannot hold the ages of {len(caps):,} clients in memory")
    for name, cap in zip(problem.names, caps, strict=True):
        if cap > MAX_CAP:
            raise TooLarge(
                f"would have to follow the age of client {name} past the limit of {MAX_CAP:,} "
                "frames: it is starved, or served very rarely"
            )
    arrays, entries = _frame_size(problem, caps)
    tables = expected_frames(problem, caps) if stores_frames else 1
    floats = 8 * math.prod(map(float, caps)) + 2 * math.prod(cap + 1.0 for cap in caps)
    needed = headroom * (8 * floats + tables * (entries + 200 * arrays))
    if needed > MAX_BYTES:
        raise TooLarge(
            f"would need about {needed / 1e9:,.1f} GB of memory, "
            f"and the limit is {MAX_BYTES / 1e9:g} GB"
        )
    check_work(headroom * frame_work(problem, caps) * expected_frames(problem, caps))


def check_work(work: float) -> None:
    if work > MAX_WORK:
        raise TooLarge(f"would take over {MAX_WORK:.0e} steps, which is the limit")
