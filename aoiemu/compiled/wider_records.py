"""The data that only the kernel for sets of links needs, built from a scenario."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aoiemu.compiled.kernel_setup import Medium, Resources
from aoiemu.compiled.records import EXTRA, INPUT, MARKOV, Network, streams_for
from aoiemu.errors import InputError
from aoiemu.model import streams
from aoiemu.model.channels import markov_law
from aoiemu.model.medium import Groups, groups_of
from aoiemu.model.scenario import Scenario, has_accounts
from aoiemu.policies.knowledge import AGE_INPUTS


def widen(
    scenario: Scenario, network: Network, *, scheduled: bool, marks_costs: bool
) -> tuple[Network, Medium]:
    """The network gains the streams of batteries, and of channels of many states."""
    topology, count = scenario.topology, len(network.links)
    extras, others = np.zeros(count, EXTRA), [network.streams]
    owners = [scenario.clients[link.client] for link in topology.links]
    for key in ("price", "min_throughput", "max_attempts"):
        extras[key] = [getattr(client, key) or 0 for client in owners]
    for key in ("capacity", "harvest"):
        extras[key] = [getattr(client.battery, key, 0) for client in owners]
    extras["account"] = [topology.routes[link.client][-1] for link in topology.links]
    charged = np.flatnonzero(extras["capacity"])
    extras["stream"][charged] = len(network.streams) + np.arange(len(charged))
    others.append(streams_for(streams.HARVEST, [topology.links[at].client for at in charged]))

    markov, chains = list[float](), np.flatnonzero(network.channels["kind"] == MARKOV)
    network.channels["period"][chains] = sum(map(len, others)) + np.arange(len(chains))
    network.channels["is_observed"][list(topology.observed)] = 1
    others.append(streams_for(streams.STATES, [topology.edges[edge].stream for edge in chains]))
    for edge in chains:
        law = markov_law(topology.edges[edge].channel)
        assert law is not None
        network.channels["start"][edge], network.channels["length"][edge] = len(markov), len(law.p)
        rows = (law.p, law.p, law.p, law.stationary, *law.transitions, *law.bounds())
        markov += [number for row in rows for number in row]

    most, *lists = groups_of(scenario, scheduled=scheduled)
    resources = Resources(
        extras=extras,
        markov=np.array(markov, float),
        by_age=np.zeros((count, 0, len(AGE_INPUTS))),
        spent=np.zeros(1),
        has_accounts=has_accounts(scenario),
        has_batteries=bool(len(charged)),
        has_states=bool(len(chains) or topology.observed),
        marks_costs=marks_costs,
    )
    medium = Medium(
        groups=Groups(most, *(np.array(each, np.int64) for each in lists)),
        reception=np.array(scenario.reception or (), float),
        seen=np.zeros(count, INPUT),
        numbers=np.zeros(count),
        collided=np.zeros(count, np.bool_),
        resources=resources,
        **{name: np.zeros(count, np.int64) for name in ("order", "spare", "links", "arrived")},
    )
    return network._replace(streams=np.concatenate(others)), medium


def age_table(functions: Mapping[str, Sequence[Any]], ages: int) -> NDArray[np.float64]:
    """By link, age and input, for ages below `ages`. Where one fails it has NaN."""

    def value(function: Any, age: int) -> float:
        try:
            return float(function(age))
        except InputError:
            return math.nan

    table = np.zeros((len(next(iter(functions.values()))), ages, len(AGE_INPUTS)))
    for name, by_link in functions.items():
        rows = [[value(function, age) for age in range(1, ages)] for function in by_link]
        table[:, 1:, list(AGE_INPUTS).index(name)] = rows
    return table
