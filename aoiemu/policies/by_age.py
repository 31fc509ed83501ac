"""A priority function as a table by client and age, for the solver and the compiled engine."""

import math
from collections.abc import Callable

import numpy as np

from aoiemu.exact.shares import Floats
from aoiemu.model.queues import NoQueue
from aoiemu.model.scenario import Scenario, gets_packet_every_frame, holds_one_packet
from aoiemu.policies.knowledge import FIXED_INPUTS
from aoiemu.policies.priority import PriorityPolicy, check_priority
from aoiemu.policies.purity import repeatably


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


def priority_at(scenario: Scenario, policy: PriorityPolicy) -> Callable[[int, int, int], float]:
    """A function from a client, a slot and an age to the priority of a lone, new packet."""
    fixed = {name: FIXED_INPUTS[name](scenario) for name in policy.inputs if name in FIXED_INPUTS}
    known = [
        {name: values[client] for name, values in fixed.items()}
        | {"system_time": 0, "backlog": 1, "in_flight": 0, "belief": p}
        for client, p in enumerate(scenario.p)
    ]

    def at(client: int, slot: int, age: int) -> float:
        values = known[client]
        values["age"], values["slot"] = age, slot
        priority = policy.formula(*[values[name] for name in policy.inputs])
        if type(priority) is not float or priority != priority:
            check_priority(priority, scenario.names[client])
        return float(priority)

    return at


def priority_table(scenario: Scenario, policy: PriorityPolicy, ages: int) -> Floats:
    """NaN marks an age at which the function fails, which matters only if a run gets there."""
    at = priority_at(scenario, policy)

    def forgiving(client: int, age: int) -> float:
        try:
            return at(client, 1, age)
        except (Exception, SystemExit):
            return math.nan

    clients, span = range(len(scenario.clients)), range(1, ages + 1)
    return repeatably(policy, lambda: np.array([[forgiving(c, a) for a in span] for c in clients]))
