"""Policies given as a priority function: the waiting client with the highest value is served."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from aoiemu.errors import InputError, brief, unknown, within
from aoiemu.model.scenario import Scenario, holds_one_packet
from aoiemu.policies.base import Decider, ResolvedPolicy
from aoiemu.policies.knowledge import INPUTS, Knowledge

PriorityFunction = Callable[..., float]


@dataclass(frozen=True)
class PriorityPolicy(ResolvedPolicy):
    function: PriorityFunction
    inputs: tuple[str, ...]

    @classmethod
    def of(cls, name: str, function: PriorityFunction, *, built_in: bool) -> "PriorityPolicy":
        with within(f"policy {name!r}"):
            return cls(name, None if built_in else function, function, _inputs_of(function))

    @functools.cached_property
    def formula(self) -> PriorityFunction:
        """The function, taking the values of `inputs` by position."""
        leading = list(inspect.signature(self.function).parameters.values())[: len(self.inputs)]
        if all(
            parameter.name == name and parameter.kind != parameter.KEYWORD_ONLY
            for parameter, name in zip(leading, self.inputs, strict=True)
        ):
            return self.function
        return lambda *values: self.function(**dict(zip(self.inputs, values, strict=True)))

    def scorer(
        self, scenario: Scenario, knowledge: Knowledge
    ) -> Callable[[Sequence[int]], list[float]]:
        """A function that gives some waiting clients' present priorities."""
        formula, columns = self.formula, [knowledge.column(name) for name in self.inputs]

        def score(clients: Sequence[int]) -> list[float]:
            scores = list(map(formula, *[column(clients) for column in columns]))
            if self.code is not None and not _surely_numbers(scores):
                for client, priority in zip(clients, scores, strict=True):
                    check_priority(priority, scenario.names[client])
            return scores

        return score

    def holds_for_a_frame(self, scenario: Scenario) -> bool:
        """Is a waiting client's priority sure not to change within a frame?"""
        return {"slot", "belief"}.isdisjoint(self.inputs) and all(
            holds_one_packet(client) and client.feedback.is_perfect for client in scenario.clients
        )

    def start(self, scenario: Scenario, knowledge: Knowledge, rng: np.random.Generator) -> Decider:
        score, waiting = self.scorer(scenario, knowledge), knowledge.next_packet
        reusable = self.holds_for_a_frame(scenario)
        everyone = list(range(len(scenario.clients)))
        clients: list[int] = []
        scores: list[float] = []
        scored_frame = best = 0

        def select() -> int:
            nonlocal clients, scores, scored_frame, best
            if not reusable or scored_frame != knowledge.frame:
                clients = everyone.copy() if len(waiting) == len(everyone) else sorted(waiting)
                scores, scored_frame = score(clients), knowledge.frame
            elif clients[best] in waiting:
                return clients[best]
            else:
                del clients[best], scores[best]
            best = scores.index(max(scores))  # the first of equals, so the lowest index
            return clients[best]

        return Decider(select)


def _inputs_of(function: PriorityFunction) -> tuple[str, ...]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError("its parameters cannot be read; wrap it in a Python function") from None
    bound = function.keywords if isinstance(function, functools.partial) else {}
    inputs = []
    for parameter in parameters:
        variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if parameter.name in INPUTS and parameter.name not in bound and not variadic:
            inputs.append(parameter.name)
        elif parameter.default is parameter.empty and not variadic:
            raise unknown("parameter", parameter.name, INPUTS)
    if not inputs:
        raise InputError(f"a priority function must take some of: {', '.join(INPUTS)}")
    return tuple(inputs)


def _surely_numbers(scores: list[float]) -> bool:
    try:
        total: Any = sum(scores)
    except (TypeError, ValueError, OverflowError):
        return False
    return isinstance(total, int | float) and total == total


def check_priority(priority: Any, client: str) -> None:
    if not isinstance(priority, Real | np.bool_):
        raise InputError(f"the priority of client {client} is {brief(priority)}, not a number")
    if priority != priority:
        raise InputError(f"the priority of client {client} is NaN")
