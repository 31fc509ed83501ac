"""Wording about a scenario that several results share."""

from aoiemu.analysis.objectives import Constraint
from aoiemu.display.sheet import Cell
from aoiemu.display.text import counted
from aoiemu.model.scenario import Scenario, is_constrained
from aoiemu.model.topology import topology_of


def describe_network(scenario: Scenario) -> str:
    topology, network = topology_of(scenario), counted(len(scenario.clients), "client")
    network += f" over {len(topology.links):,} links" if topology.has_relays else ""
    if (limit := scenario.transmissions_per_slot) != 1:
        network += f", {limit if isinstance(limit, int) else 'any number'} at once"
    return (
        f"{network}, {counted(scenario.frames, 'frame')} "
        f"of {counted(scenario.slots_per_frame, 'slot')}"
    )


def optimum_caveat(scenario: Scenario) -> list[str]:
    caveat = "The optimum also counts the warm-up's ages, so after it a policy can do better."
    return [caveat] if scenario.warmup else []


def bound_caveat(scenario: Scenario) -> str:
    return ", for policies that keep the constraints" * any(map(is_constrained, scenario.clients))


def looseness(*scenarios: Scenario) -> list[str]:
    topologies = map(topology_of, scenarios)
    is_loose = any(each.has_relays and each.binding_limits for each in topologies)
    return ["With relays the bound leaves conflicts out, so it can be far too low."] * is_loose


CONSTRAINT_COLUMNS = ("client", "constraint", "required", "achieved", "margin", "")


def constraint_rows(constraints: list[Constraint]) -> list[list[Cell]]:
    return [
        [c.client, c.key, c.required, c.achieved, c.margin, "met" if c.met else "MISSED"]
        for c in constraints
    ]
