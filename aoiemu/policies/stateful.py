"""Policies given as a class, which can keep state and hear feedback."""

import copy
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple, Protocol

import numpy as np

from aoiemu.errors import InputError, brief
from aoiemu.model.scenario import Scenario
from aoiemu.policies.base import Decider, ResolvedPolicy
from aoiemu.policies.knowledge import CHANGING_INPUTS, FIXED_INPUTS, Knowledge


class PolicyView(NamedTuple):
    """A frozen copy of what the base station knows. Tuples have an entry for each client."""

    frame: int
    slot: int
    waiting: tuple[int, ...]
    """The indices of the clients that may be picked, in order."""
    age: tuple[int, ...]
    system_time: tuple[int | None, ...]
    backlog: tuple[int, ...]
    in_flight: tuple[int, ...]
    last_delivery: tuple[int, ...]
    belief: tuple[float, ...]
    p: tuple[float, ...]
    weight: tuple[float, ...]
    p_frame: tuple[float, ...]
    arrival_rate: tuple[float, ...]
    best_share: tuple[float, ...]
    expires: tuple[bool, ...]
    name: tuple[str, ...]
    slots_per_frame: int
    rng: np.random.Generator
    """The policy's own stream. Randomness from anywhere else makes runs unrepeatable."""


class Policy(Protocol):
    """A policy class. It may also have `hear(outcome: Outcome)`, called with each feedback."""

    def select(self, view: PolicyView) -> int | None:
        """The index of a client in `view.waiting`, which is never empty, or None to idle."""


@dataclass(frozen=True)
class StatefulPolicy(ResolvedPolicy):
    def start(self, scenario: Scenario, knowledge: Knowledge, rng: np.random.Generator) -> Decider:
        # Each run gets its own instance, so that nothing leaks between replications.
        policy: Any = self.code() if isinstance(self.code, type) else copy.deepcopy(self.code)
        everyone = range(len(scenario.clients))
        fixed: dict[str, Any] = {
            name: tuple(values(scenario))
            for name, values in FIXED_INPUTS.items()
            if name in PolicyView._fields
        }
        fixed.update(name=scenario.names, slots_per_frame=scenario.slots_per_frame, rng=rng)
        columns = {name: knowledge.column(name) for name in CHANGING_INPUTS}
        del columns["frame"], columns["slot"]

        def select() -> int | None:
            waiting = tuple(sorted(knowledge.next_packet))
            changing: dict[str, Any] = {name: tuple(get(everyone)) for name, get in columns.items()}
            pick = policy.select(
                PolicyView(knowledge.frame, knowledge.slot, waiting, **changing, **fixed)
            )
            if pick is None:
                return None
            if isinstance(pick, bool) or not isinstance(pick, Integral):
                raise InputError(f"it picked {brief(pick)}, which is not a client's index or None")
            return int(pick)

        return Decider(select, getattr(policy, "hear", None))
