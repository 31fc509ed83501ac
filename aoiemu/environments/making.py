"""The public functions. They load without Gymnasium, to say that it is missing."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from aoiemu.api.arguments import ScenarioLike, as_scenario
from aoiemu.errors import missing_extra
from aoiemu.model import checks
from aoiemu.model.limits import MAX_ENVIRONMENTS

if TYPE_CHECKING:
    from aoiemu.environments.single import Environment
    from aoiemu.environments.vector import VectorEnvironment


def environment(
    scenario: ScenarioLike, *, inputs: Sequence[str] | None = None, random_access: bool = False
) -> "Environment":
    """A Gymnasium environment whose step is a slot. docs/learning.md explains it.

    It observes these `inputs` of every link, by default those of the network's state that vary.
    With `random_access`, actions that break a limit are sent all the same, and collide.
    """
    _require_gymnasium()
    from aoiemu.environments.single import Environment

    return Environment(as_scenario(scenario), inputs, random_access)


def vector_environment(
    scenario: ScenarioLike,
    count: int,
    *,
    inputs: Sequence[str] | None = None,
    random_access: bool = False,
) -> "VectorEnvironment":
    """`count` replications of `environment`, which one compiled call steps together."""
    _require_gymnasium()
    from aoiemu.environments.vector import VectorEnvironment

    count = checks.integer("count", count, 1, MAX_ENVIRONMENTS)
    return VectorEnvironment(as_scenario(scenario), inputs, random_access, count)


def _require_gymnasium() -> None:
    if find_spec("gymnasium") is None:
        raise missing_extra("an environment", "gym")
