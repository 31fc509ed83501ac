"""What every kind of policy looks like from inside the package."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aoiemu.errors import InputError, describe_exception
from aoiemu.exact.stability import instability
from aoiemu.model.features import EMULATOR_HANDLES, Features
from aoiemu.model.scenario import Scenario, own_parts
from aoiemu.policies.knowledge import Knowledge


class Outcome(NamedTuple):
    """Feedback that reached the base station."""

    client: int
    packet: int
    """The frame in which the packet arrived."""
    sent: int
    """The slot of the transmission, counted from 1 over the whole run."""
    delivered: bool


class Decider(NamedTuple):
    """A policy at work in one run. `select` is asked only while a packet waits."""

    select: Callable[[], int | None]
    hear: Callable[[Outcome], None] | None = None


@dataclass(frozen=True)
class ResolvedPolicy:
    name: str
    code: object
    """What the user handed over, or None for a built-in policy."""

    @property
    def handles(self) -> Features:
        return EMULATOR_HANDLES

    def start(self, scenario: Scenario, knowledge: Knowledge, rng: np.random.Generator) -> Decider:
        raise NotImplementedError

    def why_unstable(self, scenario: Scenario) -> str | None:
        return instability(scenario, randomized=False)


def own_code(scenario: Scenario, policy: ResolvedPolicy) -> list[object]:
    """All of the user's code that a run would call."""
    return ([] if policy.code is None else [policy.code]) + own_parts(scenario)


def blame(error: BaseException) -> str:
    """An exception from a user's code, with the place in that code where it was raised."""
    if isinstance(error, InputError):
        return str(error)
    package = Path(__file__).parents[1]
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(package)
    ]
    if not frames:
        return describe_exception(error)
    own = [frame for frame in frames if frame.filename == frames[0].filename][-1]
    return f"{describe_exception(error)} ({Path(own.filename).name}, line {own.lineno})"
