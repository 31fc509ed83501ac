"""Whether runs kept their constraints, and whether their cost can be believed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aoiemu.analysis.means import mean_of
from aoiemu.errors import InputError, first_few
from aoiemu.model.costs import StepCost, TableCost, cost_at
from aoiemu.model.figures import FIGURES
from aoiemu.model.scenario import Scenario

_TOLERANCE = 0.01  # a policy that keeps a debt bounded still owes a little when a run ends
_HUGE = 1e150  # its square would overflow


@dataclass(frozen=True)
class Constraint:
    """One of a client's, per frame. `margin` is below 0 by as much as it falls short."""

    client: str
    key: str
    required: float
    achieved: float
    margin: float
    stderr: float | None
    met: bool
    """To within 1% of what is required."""


def constraints_of(scenario: Scenario, totals: Any) -> list[Constraint]:
    """The totals have a row for each run."""
    found, frames = [], scenario.frames - scenario.warmup
    for key, counted, sign in (
        ("min_throughput", "deliveries", 1),
        ("max_attempts", "attempts", -1),
    ):
        required = [getattr(client, key) for client in scenario.clients]
        counts = getattr(totals, counted) if any(required) else None
        for at, wanted in enumerate(required):
            if counts is not None and wanted and (mean := mean_of(counts[:, at] / frames, 0.95)):
                margin = sign * (mean.value - wanted)
                numbers = wanted, mean.value, margin, mean.stderr
                met = margin >= -_TOLERANCE * wanted
                found.append(Constraint(scenario.names[at], key, *numbers, met))
    return found


def missed(constraints: list[Constraint]) -> list[str]:
    """A line about those that are, if any."""
    shortfalls = [
        f"{each.key} of client {each.client} by {-each.margin / each.required:.1%}"
        for each in constraints
        if not each.met
    ]
    return [f"it misses {first_few(shortfalls, 3)}"] if shortfalls else []


def why_no_cost(scenario: Scenario, totals: Any) -> str | None:
    with np.errstate(over="ignore", invalid="ignore"):
        is_sound = (np.abs(FIGURES["cost"].of_clients(totals, scenario)) < _HUGE).all(axis=0)  # type: ignore[misc]
    if is_sound.all():
        return None
    at = int(is_sound.argmin())
    age = int(totals.max_age[:, at].max())
    return f"the cost of client {scenario.names[at]} overflows, with ages up to {age:,}"


def doubt_about_cost(scenario: Scenario, totals: Any) -> str | None:
    """If one frame holds much of the runs' cost, the mean is ruled by what they did not meet."""
    runs, frames = len(totals.age), scenario.frames - scenario.warmup
    spent = FIGURES["cost"].of_network(totals, scenario).sum() * frames * len(scenario.clients)
    for client, age in zip(scenario.clients, totals.max_age.max(axis=0).tolist(), strict=True):
        try:
            worst = client.weight * cost_at(client.cost, age)
        except InputError:
            continue
        if runs * frames >= 1000 and worst > 0.05 * spent > 0:
            is_bounded = isinstance(client.cost, StepCost | TableCost)
            risk = "" if is_bounded else ", so it may have no finite mean"
            return (
                f"the cost rests on rare ages: one frame of client {client.name}, at age {age:,}, "
                f"holds {worst / spent:.0%} of it{risk}"
            )
    return None
