"""Hands each kind of policy to the part of the exact solver that can evaluate it."""

import numpy as np
from numpy.typing import NDArray

from aoiemu.exact.assumptions import NotApplicable
from aoiemu.exact.budget import MAX_AXES, MAX_CAP, TooLarge
from aoiemu.exact.grid import NOBODY, Grid
from aoiemu.exact.problem import Problem, Value
from aoiemu.exact.randomized import randomized_value
from aoiemu.exact.shares import shares
from aoiemu.exact.solver import opening_picks, optimum, priority_value
from aoiemu.model.scenario import Scenario
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.by_age import ByAge
from aoiemu.policies.optimal import OptimalPolicy
from aoiemu.policies.priority import PriorityPolicy
from aoiemu.policies.randomized import RandomizedPolicy


def exact_value(scenario: Scenario, policy: ResolvedPolicy, *, long_run: bool) -> Value:
    problem = Problem.of(scenario, long_run=long_run)
    if isinstance(policy, OptimalPolicy):
        return optimum(problem)[0]
    if isinstance(policy, RandomizedPolicy):
        return randomized_value(problem, shares(scenario), work_conserving=policy.work_conserving)
    table = _by_age(scenario, policy)
    # If a priority can fall, a client that passes its cap by rare bad luck may never be served
    # again, and no estimate from within the caps would show it.
    ages = min(MAX_CAP, max(problem.initial_ages) + (problem.frames or MAX_CAP))
    small = len(problem.p) <= MAX_AXES
    falls = small and policy.code is not None and table.falls_with_age(problem.slots, ages)
    try:
        return priority_value(problem, table.ranks, capped=not falls)
    except TooLarge:
        if falls:
            raise NotApplicable(
                "needs a priority that never falls as age grows, or a short run"
            ) from None
        raise


def decision_maps(
    scenario: Scenario, policies: dict[str, ResolvedPolicy], *, long_run: bool
) -> dict[str, NDArray[np.int8]]:
    """For the optimum and each policy: the first pick of a frame, at each pair of ages."""
    if len(scenario.clients) != 2:
        raise NotApplicable(f"a decision map needs two clients, not {len(scenario.clients)}")
    problem = Problem.of(scenario, long_run=long_run)
    maps = {"optimal": opening_picks(problem)}
    for label, policy in policies.items():
        if not isinstance(policy, OptimalPolicy | RandomizedPolicy):
            priorities = _by_age(scenario, policy).ranks
            grid = Grid(problem, maps["optimal"].shape)
            maps[label] = grid.picks_by_priority(priorities)[0][NOBODY]
    return maps


def _by_age(scenario: Scenario, policy: ResolvedPolicy) -> ByAge:
    if not isinstance(policy, PriorityPolicy):
        raise NotApplicable(
            "needs a policy whose only state is the ages, and a class may keep more"
        )
    for name in {"frame", "last_delivery"}.intersection(policy.inputs):
        raise NotApplicable(f"needs a policy whose only state is the ages, but it uses `{name}`")
    return ByAge(scenario, policy)
