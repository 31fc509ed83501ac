"""The assumptions behind formulas. Each check raises NotApplicable, naming what fails."""

from collections.abc import Callable

from aoiemu.errors import InputError
from aoiemu.model.scenario import Client, Scenario, gets_packet_every_frame, holds_one_packet


class NotApplicable(InputError):
    """A formula or method that does not cover this scenario."""


def require(scenario: Scenario, assumption: str, holds: Callable[[Client], bool]) -> None:
    for client in scenario.clients:
        if not holds(client):
            raise NotApplicable(f"assumes {assumption}, which fails for client {client.name}")


def require_bernoulli_channels(scenario: Scenario) -> None:
    require(scenario, "Bernoulli channels", lambda client: client.channel is None)


def require_perfect_feedback(scenario: Scenario) -> None:
    require(scenario, "instant, perfect feedback", lambda client: client.feedback.is_perfect)


def require_paper_model(scenario: Scenario) -> None:
    require_bernoulli_channels(scenario)
    require(scenario, "a packet in every frame", gets_packet_every_frame)
    require(scenario, "that a new packet replaces the old", holds_one_packet)
    require_perfect_feedback(scenario)


def require_one_slot(scenario: Scenario, case: str = "") -> None:
    if scenario.slots_per_frame > 1:
        raise NotApplicable(
            f"assumes one slot per frame{case}, and here T = {scenario.slots_per_frame}"
        )
