"""What the twin covers. This loads without numba, so that asking is cheap."""

from aoiemu.model.features import BUILT_IN_PARTS, LINKS, OBJECTIVES, unhandled
from aoiemu.model.scenario import Scenario
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.optimal import OptimalPolicy
from aoiemu.policies.stateful import StatefulPolicy

TWIN_HANDLES = BUILT_IN_PARTS | LINKS | OBJECTIVES


class CannotCompile(Exception):
    """The twin cannot be sure to match the emulator here. The message says why."""


def why_not_compiled(scenario: Scenario, policy: ResolvedPolicy) -> str | None:
    """The reasons that are known beforehand. A priority function may turn up more as it runs."""
    if isinstance(policy, StatefulPolicy):
        return "it is a class"
    if isinstance(policy, OptimalPolicy):
        return "it reads the dynamic program's tables"
    use = unhandled(scenario, TWIN_HANDLES & policy.handles)
    return use.fact if use else None
