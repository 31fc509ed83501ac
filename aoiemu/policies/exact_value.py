"""Hands each kind of policy to the part of the exact solver that can evaluate it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aoiemu.errors import InputError
from aoiemu.exact.assumptions import NotApplicable
from aoiemu.exact.budget import MAX_AXES, MAX_CAP, TooLarge
from aoiemu.exact.grid import NOBODY, Grid
from aoiemu.exact.problem import Problem, Value
from aoiemu.exact.randomized import randomized_value
from aoiemu.exact.shares import shares
from aoiemu.exact.solver import opening_picks, optimum, priority_value
from aoiemu.model.scenario import Scenario
from aoiemu.model.totals import ewsaoi_of
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.by_age import ByAge
from aoiemu.policies.cyclic import CyclicPolicy
from aoiemu.policies.inputs import COUNTED_INPUTS, DRAWN_INPUTS
from aoiemu.policies.lookup import BUILT_IN
from aoiemu.policies.optimal import OptimalPolicy
from aoiemu.policies.priority import PriorityPolicy
from aoiemu.policies.randomized import RandomizedPolicy


@dataclass(frozen=True)
class ExactValue:
    ewsaoi: float
    """In slots."""
    objective: float
    """J, in frames."""
    cost: float
    cap_error: float
    """A cautious estimate of how far capping the ages has moved `ewsaoi`, in slots."""
    gap: float | None
    """How far `ewsaoi` is above the optimum's, as a share of that."""
    mean_age: dict[str, float]
    caps: list[int] | None
    """The highest age followed for each client, or None where no cap is needed."""


def exact_values(
    network: Scenario, resolved: dict[str, ResolvedPolicy], *, long_run: bool
) -> tuple[dict[str, ExactValue], ExactValue | None]:
    """Each policy's, and the optimum's unless that is out of reach."""
    try:
        Problem.of(network, long_run=long_run)
    except NotApplicable as reason:
        raise InputError(f"solve {reason}. Use compare to emulate it") from None
    try:
        best = exact_value(network, BUILT_IN["optimal"], long_run=long_run)
    except TooLarge as reason:
        if any(isinstance(policy, OptimalPolicy) for policy in resolved.values()):
            raise InputError(f"solving 'optimal' {reason}") from None
        best = None

    def in_slots(value: Value) -> float:
        return float(ewsaoi_of(value.objective, network.weights, network.slots_per_frame))

    def presented(value: Value) -> ExactValue:
        return ExactValue(
            ewsaoi=in_slots(value),
            objective=value.objective,
            cost=value.objective,
            cap_error=value.error * network.slots_per_frame,
            gap=in_slots(value) / in_slots(best) - 1 if best else None,
            mean_age=dict(zip(network.names, value.mean_ages, strict=True)),
            caps=list(value.caps) if value.caps else None,
        )

    values = {}
    for label, policy in resolved.items():
        try:
            values[label] = presented(exact_value(network, policy, long_run=long_run))
        except NotApplicable as reason:
            raise InputError(f"solving {label!r} {reason}") from None
    return values, presented(best) if best else None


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
    if policy.rule or isinstance(policy, CyclicPolicy):
        raise NotApplicable(f"does not cover {policy.rule or 'taking turns'}. Use compare")
    if not isinstance(policy, PriorityPolicy):
        raise NotApplicable(
            "needs a policy whose only state is the ages, and a class may keep more"
        )
    for name in {"frame", "last_delivery", *COUNTED_INPUTS, *DRAWN_INPUTS}.intersection(
        policy.inputs
    ):
        raise NotApplicable(f"needs a policy whose only state is the ages, but it uses `{name}`")
    return ByAge(scenario, policy)
