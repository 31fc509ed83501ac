"""Wording about a scenario that several results share."""

from aoiemu.display.text import counted
from aoiemu.model.scenario import Scenario


def describe_network(scenario: Scenario) -> str:
    return (
        f"{counted(len(scenario.clients), 'client')}, {counted(scenario.frames, 'frame')} "
        f"of {counted(scenario.slots_per_frame, 'slot')}"
    )


def optimum_caveat(scenario: Scenario) -> list[str]:
    caveat = "The optimum also counts the warm-up's ages, so after it a policy can do better."
    return [caveat] if scenario.warmup else []
