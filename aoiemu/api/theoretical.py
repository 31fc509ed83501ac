"""Bounds, guarantees and closed forms for a scenario."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import msgspec

from aoiemu.api.arguments import ScenarioLike, as_scenario
from aoiemu.api.result import Result, describe_network
from aoiemu.display.sheet import Cell, Sheet, Table
from aoiemu.exact import assumptions, bounds, closed_forms
from aoiemu.exact.assumptions import NotApplicable
from aoiemu.exact.shares import frame_success, shares
from aoiemu.model import checks
from aoiemu.model.scenario import Scenario
from aoiemu.model.totals import ewsaoi_of, objective_of
from aoiemu.policies.formulas import whittle

Found = TypeVar("Found")


@dataclass(frozen=True)
class LongRun:
    """A policy's long-run EWSAoI (slots), J and each client's mean age (frames)."""

    ewsaoi: float
    objective: float
    mean_age: dict[str, float]


@dataclass(frozen=True)
class SteadyState:
    """Corollary 3: under Greedy the ages add up to `age_sum` in every frame `from_frame` on."""

    age_sum: int
    from_frame: int


@dataclass(frozen=True)
class Decoupled:
    """One client on its own: Whittle's index (56) by age, and the threshold (54) for a charge."""

    index: dict[int, float]
    threshold: int | None


@dataclass(frozen=True, repr=False)
class Theory(Result):
    """A result whose assumptions fail is None or absent, and `not_applicable` says why."""

    scenario: Scenario
    lower_bound: float | None
    """As EWSAoI, in slots."""
    lower_bound_objective: float | None
    """As J, in frames."""
    guarantees: dict[str, float]
    long_run: dict[str, LongRun]
    shares: dict[str, float]
    """How often `randomized` picks each client."""
    steady_state: SteadyState | None
    decoupled: dict[str, Decoupled]
    charge: float | None
    not_applicable: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        found = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return dict(msgspec.to_builtins(found, str_keys=True))

    def _sheet(self) -> Sheet:
        sheet: Sheet = [f"Long-run theory for {describe_network(self.scenario)}"]
        values: list[list[Cell]] = [
            [policy, value.ewsaoi, value.objective] for policy, value in self.long_run.items()
        ]
        if self.lower_bound is not None:
            values.insert(0, ["lower bound", self.lower_bound, self.lower_bound_objective])
        if values:
            sheet.append(Table("", ["long run", "EWSAoI (slots)", "J (frames)"], values))
        if self.guarantees:
            limit = {"greedy": "only as M grows without limit"}
            rows = [(name, rho, limit.get(name, "")) for name, rho in self.guarantees.items()]
            title = "Guarantees: J is at most rho times the bound"
            sheet.append(Table(title, ["policy", "rho", ""], rows, text_columns=(0, 2)))
        sheet.append(self._client_table())
        if self.steady_state:
            sheet.append(
                f"Corollary 3: under greedy the ages add up to {self.steady_state.age_sum:,} "
                f"from frame {self.steady_state.from_frame:,} on."
            )
        return sheet + [f"Not shown: {what} {why}." for what, why in self.not_applicable.items()]

    def _client_table(self) -> Table:
        columns: dict[str, list[Cell]] = {
            "client": list(self.shares),
            "randomized:\nshare": list(self.shares.values()),
        }
        if "randomized" in self.long_run:
            columns["mean age\n(frames)"] = list(self.long_run["randomized"].mean_age.values())
        models = list(self.decoupled.values())
        for position, age in enumerate(models[0].index if models else ()):
            heading = f"age {age}" if position else f"index (56)\nat age {age}"
            columns[heading] = [model.index[age] for model in models]
        if models and self.charge is not None:
            columns[f"threshold (54)\nat charge {self.charge:g}"] = [m.threshold for m in models]
        return Table("", list(columns), list(zip(*columns.values(), strict=True)))


def theory(
    scenario: ScenarioLike, *, charge: float | None = None, ages: Sequence[int] = (1, 2, 5, 10)
) -> Theory:
    """Every formula whose assumptions the scenario meets.

    The decoupled model's index is given at `ages`, and its threshold for a service `charge`.
    """
    network = as_scenario(scenario)
    ages = tuple(checks.integer("each age", age, 1, 10**9) for age in checks.sequence("ages", ages))
    if charge is not None and (charge := checks.number("charge", charge)):
        charge = checks.positive("charge", charge)
    not_applicable: dict[str, str] = {}

    def attempt(name: str, formula: Callable[[Scenario], Found]) -> Found | None:
        try:
            return formula(network)
        except NotApplicable as reason:
            not_applicable[name] = str(reason)
            return None

    bound = attempt("lower_bound", bounds.lower_bound)
    guarantees = attempt("guarantees", bounds.guarantees) or {}
    ages_by_policy = {
        "greedy": attempt("greedy", closed_forms.greedy_ages),
        "randomized": attempt("randomized", closed_forms.randomized_ages),
    }
    steady_state = attempt("steady_state", closed_forms.greedy_steady_state)
    return Theory(
        scenario=network,
        lower_bound=ewsaoi_bound(network),
        lower_bound_objective=bound,
        guarantees=guarantees,
        long_run={name: _long_run(network, each) for name, each in ages_by_policy.items() if each},
        shares=dict(zip(network.names, shares(network), strict=True)),
        steady_state=SteadyState(*steady_state) if steady_state else None,
        decoupled=attempt("decoupled", lambda _: _decoupled(network, ages, charge)) or {},
        charge=charge,
        not_applicable=not_applicable,
    )


def ewsaoi_bound(scenario: Scenario) -> float | None:
    try:
        bound = bounds.lower_bound(scenario)
    except NotApplicable:
        return None
    return float(ewsaoi_of(bound, scenario.weights, scenario.slots_per_frame))


def _long_run(scenario: Scenario, ages: list[float]) -> LongRun:
    objective = objective_of(ages, scenario.weights)
    ewsaoi = ewsaoi_of(objective, scenario.weights, scenario.slots_per_frame)
    return LongRun(ewsaoi, objective, dict(zip(scenario.names, ages, strict=True)))


def _decoupled(
    scenario: Scenario, ages: Sequence[int], charge: float | None
) -> dict[str, Decoupled]:
    assumptions.require_paper_model(scenario)
    slots = scenario.slots_per_frame
    return {
        name: Decoupled(
            {age: whittle(age, 0, p, weight, frame_success(p, slots), 1.0, False) for age in ages},
            None if charge is None else closed_forms.decoupled_threshold(p, weight, slots, charge),
        )
        for name, p, weight in zip(scenario.names, scenario.p, scenario.weights, strict=True)
    }
