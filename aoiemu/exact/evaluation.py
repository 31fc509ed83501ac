"""A plan's expected ages on a grid, by carrying their distribution from frame to frame."""

from itertools import count
from typing import NamedTuple

import numpy as np

from aoiemu.exact.budget import check_work, frame_work
from aoiemu.exact.grid import Grid, marginals
from aoiemu.exact.optimum import DAMPING, Plan
from aoiemu.exact.shares import Floats


class Occupancy(NamedTuple):
    """For each client, averaged over the frames."""

    mean_age: Floats
    at_cap: Floats
    """The chance of being at the cap or past it."""
    overflow: Floats
    """The chance of being there and getting no delivery."""


def occupancy(grid: Grid, plan: Plan, tolerance: float) -> Occupancy:
    start = tuple(
        min(a, cap) - 1 for a, cap in zip(grid.problem.initial_ages, grid.caps, strict=True)
    )
    chances = np.zeros(grid.caps)
    chances[start] = 1
    if grid.problem.frames is None:
        return _long_run(grid, plan, chances, tolerance)
    return _finite(grid, plan, chances, grid.problem.frames, tolerance)


def _mean_and_at_cap(laws: list[Floats]) -> tuple[Floats, Floats]:
    means = [np.sum(law * np.arange(1, len(law) + 1)) for law in laws]
    return np.array(means), np.array([law[-1] for law in laws])


def _settled(
    before: list[Floats], after: list[Floats], overflow: Floats, step: int, tolerance: float
) -> bool:
    """Has each client's distribution of age stopped changing?"""
    change = max(np.abs(new - old).sum() for old, new in zip(before, after, strict=True))
    # A policy may have several cycles that never meet, but leak into each other at the caps.
    only_leaks = step > 20 * max(map(len, after)) and change <= overflow.sum()
    # A chain that has needed `step` frames so far has fewer than that many such changes left.
    return bool(change * step <= tolerance or change < 1e-14 or only_leaks)


def _long_run(grid: Grid, plan: Plan, chances: Floats, tolerance: float) -> Occupancy:
    work = frame_work(grid.problem, grid.caps)
    for step in count(1):
        check_work(step * work)
        after, overflow = grid.forward(chances, plan.picks(1))
        laws = marginals(chances)
        if _settled(laws, marginals(after), overflow, step, tolerance):
            break
        chances *= 1 - DAMPING
        chances += DAMPING * after
    mean, at_cap = _mean_and_at_cap(laws)
    return Occupancy(mean + overflow / grid.problem.p_frame, at_cap, overflow)


def _finite(grid: Grid, plan: Plan, chances: Floats, frames: int, tolerance: float) -> Occupancy:
    warmup, work = grid.problem.warmup, frame_work(grid.problem, grid.caps)
    missed = 1 - np.array(grid.problem.p_frame)
    age_sum, at_cap_sum, overflow_sum, past_cap = np.zeros((4, len(grid.caps)))
    last_steady = frames - len(plan.endgame) + 1
    frame = 1
    for step in count(1):
        check_work(step * work)
        laws = marginals(chances)
        mean, at_cap = _mean_and_at_cap(laws)
        if frame == frames:
            age_sum += mean + past_cap
            break
        after, overflow = grid.forward(chances, plan.picks(frames - frame + 1))
        # Once nothing changes, this frame stands for all up to the endgame.
        steady = frame < last_steady and _settled(laws, marginals(after), overflow, step, tolerance)
        following = last_steady if steady else frame + 1
        age_sum += (mean + past_cap) * max(0, following - max(frame, warmup + 1))
        at_cap_sum += at_cap * (following - frame)
        overflow_sum += overflow * (following - frame)
        chances, past_cap, frame = after, missed * past_cap + overflow, following
    counted = frames - warmup
    return Occupancy(age_sum / counted, at_cap_sum / counted, overflow_sum / counted)
