"""Exact values of policies, without sampling."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import msgspec

from aoiemu.api.arguments import PathLike, Policies, ScenarioLike, as_scenario
from aoiemu.api.result import Result, describe_network, optimum_caveat
from aoiemu.api.theoretical import ewsaoi_bound
from aoiemu.display.sheet import Cell, Sheet, Table
from aoiemu.display.text import percent
from aoiemu.errors import InputError
from aoiemu.exact.assumptions import NotApplicable, require_paper_model
from aoiemu.exact.budget import TooLarge
from aoiemu.exact.problem import Value
from aoiemu.model.scenario import Scenario
from aoiemu.model.totals import ewsaoi_of
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.exact_value import decision_maps, exact_value
from aoiemu.policies.lookup import BUILT_IN, resolve_all
from aoiemu.policies.optimal import OptimalPolicy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class ExactValue:
    ewsaoi: float
    """In slots."""
    objective: float
    """J, in frames."""
    cap_error: float
    """A cautious estimate of how far capping the ages has moved `ewsaoi`, in slots."""
    gap: float | None
    """How far `ewsaoi` is above the optimum's, as a share of that."""
    mean_age: dict[str, float]
    caps: list[int] | None
    """The highest age followed for each client, or None where no cap is needed."""


@dataclass(frozen=True, repr=False)
class Solution(Result):
    scenario: Scenario
    long_run: bool
    policies: dict[str, ExactValue]
    _optimal: ExactValue | None
    _resolved: dict[str, ResolvedPolicy]

    @property
    def optimum(self) -> float | None:
        """The optimal EWSAoI, unless it is out of reach."""
        return self._optimal.ewsaoi if self._optimal else None

    @property
    def lower_bound(self) -> float | None:
        return ewsaoi_bound(self.scenario)

    def to_dict(self) -> dict[str, Any]:
        return {
            "long_run": self.long_run,
            "lower_bound": self.lower_bound,
            "optimum": self.optimum,
            "policies": msgspec.to_builtins(self.policies),
        }

    def plot(self, path: PathLike | None = None) -> "Figure":
        """For two clients: whom the optimum and each policy serve first, at each pair of ages."""
        from aoiemu.display.canvas import finish
        from aoiemu.display.decision_map import draw_decision_maps

        maps = decision_maps(self.scenario, self._resolved, long_run=self.long_run)
        return finish(draw_decision_maps(self.scenario.names, maps), path)

    def _sheet(self) -> Sheet:
        horizon = "in the long run" if self.long_run else "from the initial ages"
        optimum = {"optimal": self._optimal} if self._optimal else {}
        rows: list[list[Cell]] = [
            [
                name,
                f"{value.ewsaoi:,.6f}",
                f"{value.objective:,.6f}",
                None if value.gap is None else percent(round(value.gap, 6) + 0.0),
                f"{value.cap_error:.0e}" if value.cap_error else "0",
                " ".join(map(str, value.caps)) if value.caps else "none",
            ]
            for name, value in (optimum | self.policies).items()
        ]
        columns = [
            "policy",
            "EWSAoI\n(slots)",
            "J\n(frames)",
            "above\noptimum",
            "cap error\n(slots)",
        ]
        return [
            f"Exact values for {describe_network(self.scenario)}, {horizon}",
            Table("", [*columns, "age caps\n(frames)"], rows, text_columns=(0, 5)),
            f"Long-run lower bound: {self.lower_bound:,.6f} slots"
            + ("" if optimum else ". The optimum is out of reach for this network."),
            *optimum_caveat(self.scenario),
        ]


def solve(
    scenario: ScenarioLike, policies: Policies = "optimal", *, long_run: bool = False
) -> Solution:
    """Each policy's expected EWSAoI over the scenario's frames, or in the long run.

    It covers the paper's model, and gives each policy's gap to the optimum if that is in reach.
    """
    network, resolved = as_scenario(scenario), resolve_all(policies)
    try:
        require_paper_model(network)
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
    return Solution(network, long_run, values, presented(best) if best else None, resolved)
