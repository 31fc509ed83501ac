"""Chooses the age caps: solves on a grid, sees what spills over each cap, and widens it."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from aoiemu.exact.budget import TooLarge, check_fits, expected_frames, frame_work
from aoiemu.exact.evaluation import Occupancy, occupancy
from aoiemu.exact.grid import NOBODY, Grid, Priorities
from aoiemu.exact.optimum import Plan, optimal_plan
from aoiemu.exact.problem import Problem, Value
from aoiemu.exact.shares import Floats
from aoiemu.model.totals import objective_of

# Relative errors. The fine one is pursued while that is cheap; the coarse one is always met.
FINE, COARSE = 1e-8, 3e-5
_CHEAP_WORK = 5e8

# The error from the caps, as a multiple of the age that lies beyond them at the highest weight.
# In trials it reached 0.2 for the optimum, which adapts to its caps, and 2.7 for a fixed
# priority, whose order a cap can change.
_OPTIMUM_MARGIN, _PRIORITY_MARGIN = 0.5, 6.0

Planner = Callable[[Grid, float], Plan]


@lru_cache(maxsize=1)  # the replications of a study all ask for the same plan
def optimum(problem: Problem) -> tuple[Value, Plan]:
    return _solve(
        problem,
        first_caps(problem),
        optimal_plan,
        _OPTIMUM_MARGIN,
        stores_frames=problem.frames is not None,
    )


def priority_value(problem: Problem, priorities: Priorities, *, capped: bool) -> Value:
    """Unless `capped`, every age that can be reached is followed."""

    def planner(grid: Grid, _tolerance: float) -> Plan:
        return Plan([grid.picks_by_priority(priorities)])

    caps = first_caps(problem) if capped else _reachable(problem, np.full(len(problem.p), 1e18))
    return _solve(problem, caps, planner, _PRIORITY_MARGIN, stores_frames=False)[0]


def opening_picks(problem: Problem) -> NDArray[np.int8]:
    """The optimum's first pick over a square of ages, solved with the caps well outside it."""
    side = min(40, max(12, *first_caps(problem)))
    caps = tuple(2 * (side + cap) for cap in first_caps(problem))
    check_fits(problem, caps, stores_frames=problem.frames is not None)
    picks = optimal_plan(Grid(problem, caps), FINE).picks(problem.frames or 1)
    return picks[0][NOBODY][(slice(side),) * len(caps)]


def is_cheap(problem: Problem) -> bool:
    """Is the optimum a matter of a second or so?"""
    # A chain without randomness may never settle, and then every frame must be worked through.
    frames = problem.frames if max(problem.p) == 1 else None
    return len(problem.p) <= 6 and _work(problem, first_caps(problem), frames) <= _CHEAP_WORK / 4


def _work(problem: Problem, caps: tuple[int, ...], frames: int | None = None) -> float:
    return frame_work(problem, caps) * (frames or expected_frames(problem, caps))


def _solve(
    problem: Problem, caps: tuple[int, ...], planner: Planner, margin: float, *, stores_frames: bool
) -> tuple[Value, Plan]:
    # The first caps are a low guess: refuse now what would only fail after minutes.
    check_fits(problem, caps, stores_frames=stores_frames, headroom=4)
    while True:
        grid = Grid(problem, caps)
        tolerance = (FINE if _work(problem, caps) <= _CHEAP_WORK else COARSE) / 10
        plan = planner(grid, tolerance)
        found = occupancy(grid, plan, tolerance)
        ages = found.mean_age.tolist()
        objective = objective_of(ages, problem.weights)
        errors, decay = _cap_errors(problem, found, margin)
        value = Value(
            objective, float(errors.sum()) + plan.regret + tolerance * objective, ages, caps
        )
        if errors.sum() <= FINE * objective:
            return value, plan
        wider = _widened(problem, caps, errors / (FINE * objective), decay)
        if _work(problem, wider) > _CHEAP_WORK:
            if errors.sum() <= COARSE * objective:
                return value, plan
            wider = _widened(problem, caps, errors / (COARSE * objective), decay)
        if wider == caps:
            raise TooLarge("cannot bring the error of its age caps down")
        check_fits(problem, caps := wider, stores_frames=stores_frames)
        del plan


def _cap_errors(problem: Problem, found: Occupancy, margin: float) -> tuple[Floats, Floats]:
    """An estimate of the error in J from each cap, and the factor by which one more age cuts it.

    The age beyond a cap is about geometric.
    """
    decay = np.clip(found.overflow / np.maximum(found.at_cap, 1e-300), 1e-3, 1 - 1e-6)
    beyond = found.overflow / (1 - decay)
    return margin * max(problem.weights) * beyond / len(problem.p), decay


def first_caps(problem: Problem) -> tuple[int, ...]:
    """Each client's turn-around under the lower bound, plus a run of bad luck."""
    p, weights = np.array(problem.p), np.array(problem.weights)
    turn = np.sqrt(weights / p).sum() / (problem.slots * np.sqrt(weights * p))
    bad_luck = math.log(1e-3) / np.log1p(-np.minimum(problem.p_frame, 0.999))
    caps = np.ceil(turn + bad_luck + 1)
    # In the long run the start is forgotten, unless error-free channels lock into a cycle.
    if problem.frames is not None or max(problem.p) == 1:
        caps = np.maximum(caps, np.array(problem.initial_ages) + 1)
    return _reachable(problem, caps)


def _widened(
    problem: Problem, caps: tuple[int, ...], excess: Floats, decay: Floats
) -> tuple[int, ...]:
    """Caps that should leave each client its share of the allowed error, at most doubled."""
    steps = np.log(np.maximum(excess * len(caps), 1)) / -np.log(decay)
    return _reachable(problem, np.minimum(caps + np.ceil(steps), 2 * np.array(caps)))


def _reachable(problem: Problem, caps: Floats) -> tuple[int, ...]:
    if problem.frames is not None:
        caps = np.minimum(caps, np.array(problem.initial_ages) + problem.frames - 1)
    return tuple(int(cap) for cap in caps)
