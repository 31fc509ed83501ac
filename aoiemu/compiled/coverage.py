"""What the twin covers. This loads without numba, so that asking is cheap."""

from aoiemu.model.scenario import Scenario, own_parts
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.optimal import OptimalPolicy
from aoiemu.policies.stateful import StatefulPolicy


class CannotCompile(Exception):
    """The twin cannot be sure to match the emulator here. The message says why."""


def why_not_compiled(scenario: Scenario, policy: ResolvedPolicy) -> str | None:
    """The reasons that are known beforehand. A priority function may turn up more as it runs."""
    if isinstance(policy, StatefulPolicy):
        return "it is a class"
    if isinstance(policy, OptimalPolicy):
        return "it reads the dynamic program's tables"
    for client in scenario.clients:
        if not client.feedback.is_perfect:
            return f"client {client.name} has imperfect feedback"
    if parts := own_parts(scenario):
        return f"the scenario has a part of your own, {type(parts[0]).__name__}"
    return None
