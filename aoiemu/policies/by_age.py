"""A priority function as a table by client and age, for the solver and the compiled engine."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from aoiemu.errors import PolicyError
from aoiemu.exact.assumptions import NotApplicable
from aoiemu.exact.shares import Floats
from aoiemu.model.queues import NoQueue
from aoiemu.model.scenario import Scenario, gets_packet_every_frame, holds_one_packet
from aoiemu.policies.base import blame
from aoiemu.policies.knowledge import FIXED_INPUTS
from aoiemu.policies.priority import PriorityPolicy, check_priority
from aoiemu.tracking.fingerprint import Fingerprint
from aoiemu.tracking.randomness import watch_randomness


def depends_on_age_alone(scenario: Scenario, policy: PriorityPolicy) -> bool:
    """Are all its other inputs constant here, given instant and perfect feedback?"""
    clients = scenario.clients
    single = all(map(holds_one_packet, clients))
    fresh = all(gets_packet_every_frame(c) or isinstance(c.queue, NoQueue) for c in clients)
    constant = {
        "backlog": single,
        "system_time": single and fresh,
        "belief": all(client.channel is None for client in clients),
        "in_flight": True,
    }
    return all(n == "age" or n in FIXED_INPUTS or constant.get(n) for n in policy.inputs)


class ByAge:
    """The priorities of lone, new packets."""

    def __init__(self, scenario: Scenario, policy: PriorityPolicy) -> None:
        self._names, self._policy = scenario.names, policy
        fixed = {
            name: FIXED_INPUTS[name](scenario) for name in policy.inputs if name in FIXED_INPUTS
        }
        self._known = [
            {name: values[client] for name, values in fixed.items()}
            | {"system_time": 0, "backlog": 1, "in_flight": 0, "belief": p}
            for client, p in enumerate(scenario.p)
        ]

    def _row(self, client: int, slot: int, cap: int, *, strict: bool) -> list[float]:
        """For ages 1 to `cap`. Unless `strict`, an age at which the function fails gets NaN."""
        formula, inputs = self._policy.formula, self._policy.inputs
        known, row = self._known[client] | {"slot": slot}, []
        for known["age"] in range(1, cap + 1):
            try:
                priority = formula(*[known[name] for name in inputs])
                if type(priority) is not float or priority != priority:
                    check_priority(priority, self._names[client])
            except (Exception, SystemExit) as error:
                if strict:
                    place = f"policy {self._policy.name!r} failed at age {known['age']}"
                    raise PolicyError(f"{place}: {blame(error)}") from error
                priority = math.nan
            row.append(priority)
        return row

    def ranks(self, slot: int, caps: Sequence[int], *, strict: bool = True) -> list[Floats]:
        """Numbers in the order of the priorities, which as floats might round into false ties."""

        def ranked() -> Floats:
            rows = (self._row(client, slot, cap, strict=strict) for client, cap in enumerate(caps))
            values = [value for row in rows for value in row]
            if all(type(value) is float and not math.isinf(value) for value in values):
                return np.array(values)
            order = sorted({value for value in values if value == value})
            rank_of = {value: rank for rank, value in enumerate(order)}
            return np.array([rank_of.get(value, math.nan) for value in values], dtype=float)

        return np.split(_repeatably(self._policy.code, ranked), np.cumsum(caps)[:-1])

    def falls_with_age(self, slots: int, ages: int) -> bool:
        return any(
            later < earlier and (isinstance(later, int) or not math.isclose(later, earlier))
            for client in range(len(self._known))
            for slot in range(1, 1 + (slots if "slot" in self._policy.inputs else 1))
            for earlier, later in pairwise(self._row(client, slot, ages, strict=False))
        )


def _repeatably(code: object, evaluate: Callable[[], Floats]) -> Floats:
    """What `evaluate` gives, provided that a second time gives the same and changes nothing."""
    if code is None:
        return evaluate()
    with watch_randomness([code]) as randomness:
        values = evaluate()  # may fill the function's own cache, which is harmless
        before = Fingerprint(code).visible
        same = np.array_equal(values, evaluate(), equal_nan=True)
    if randomness.is_unseeded or not same or before != Fingerprint(code).visible:
        raise NotApplicable("needs a priority without randomness or state of its own")
    return values
