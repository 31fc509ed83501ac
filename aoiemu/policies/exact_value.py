"""Hands each kind of policy to the part of the exact solver that can evaluate it."""

import numpy as np
from numpy.typing import NDArray

from aoiemu.errors import PolicyError
from aoiemu.exact.assumptions import NotApplicable
from aoiemu.exact.grid import NOBODY, Grid, Priorities
from aoiemu.exact.problem import Problem, Value
from aoiemu.exact.randomized import randomized_value
from aoiemu.exact.shares import Floats, shares
from aoiemu.exact.solver import opening_picks, optimum, priority_value
from aoiemu.model.scenario import Scenario
from aoiemu.policies.base import ResolvedPolicy, blame
from aoiemu.policies.by_age import priority_at
from aoiemu.policies.optimal import OptimalPolicy
from aoiemu.policies.priority import PriorityPolicy
from aoiemu.policies.purity import repeatably
from aoiemu.policies.randomized import RandomizedPolicy


def exact_value(scenario: Scenario, policy: ResolvedPolicy, *, long_run: bool) -> Value:
    problem = Problem.of(scenario, long_run=long_run)
    if isinstance(policy, OptimalPolicy):
        return optimum(problem)[0]
    if isinstance(policy, RandomizedPolicy):
        return randomized_value(problem, shares(scenario), work_conserving=policy.work_conserving)
    return priority_value(problem, priorities_by_age(scenario, policy))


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
            priorities = priorities_by_age(scenario, policy)
            grid = Grid(problem, maps["optimal"].shape)
            maps[label] = grid.picks_by_priority(priorities)[0][NOBODY]
    return maps


def priorities_by_age(scenario: Scenario, policy: ResolvedPolicy) -> Priorities:
    """Tabulates a priority function in the paper's model, where most of its inputs are fixed."""
    if not isinstance(policy, PriorityPolicy):
        raise NotApplicable(
            "needs a policy whose only state is the ages, and a class may keep more"
        )
    for name in {"frame", "last_delivery"}.intersection(policy.inputs):
        raise NotApplicable(f"needs a policy whose only state is the ages, but it uses `{name}`")
    at = priority_at(scenario, policy)

    def priorities(client: int, slot: int, cap: int) -> Floats:
        def blaming(age: int) -> float:
            try:
                return at(client, slot, age)
            except (Exception, SystemExit) as error:
                cause = f"policy {policy.name!r} failed at age {age}: {blame(error)}"
                raise PolicyError(cause) from error

        return repeatably(policy, lambda: np.array([blaming(age) for age in range(1, cap + 1)]))

    return priorities
