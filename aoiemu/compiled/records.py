"""The kernel's data: one record of each kind for each client, built from a scenario."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aoiemu.exact.shares import shares
from aoiemu.model import streams
from aoiemu.model.arrivals import (
    BernoulliArrivals,
    BurstyArrivals,
    ListedArrivals,
    PeriodicArrivals,
)
from aoiemu.model.channels import BernoulliChannel, GilbertElliottChannel, RecordedChannel
from aoiemu.model.queues import FifoQueue
from aoiemu.model.scenario import Scenario, channel_of
from aoiemu.model.totals import Totals
from aoiemu.model.two_state import TwoStateChain
from aoiemu.policies.channel_belief import stationary_good
from aoiemu.policies.knowledge import FIXED_INPUTS

Records = NDArray[Any]


def _record(whole: str, real: str = "", *others: Any) -> np.dtype[Any]:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype([*fields, *others], align=True)


# What a priority function may ask for, and the freshest packet delivered. A client whose
# backlog is 0 cannot be picked.
INPUT = _record(
    "held age system_time backlog last_delivery in_flight index slots_per_frame",
    "p weight p_frame arrival_rate best_share belief",
    ("expires", "?"),
)

# A channel or an arrival process, with its place in its random stream.
PERIODIC, INDEPENDENT, CHAIN, GIVEN = range(4)
SOURCE = _record(
    "kind period start length step bad block purpose client",
    " ".join(TwoStateChain._fields),
    ("key", "u8", 2),
    ("words", "u8", 4),
)

CLIENT = _record(
    "counted_to next_arrival capacity ring_row ring_head delivery_frame learnt_in",
    "share bound good",
)
TOTALS = _record(" ".join(Totals._fields))


class Network(NamedTuple):
    inputs: Records
    clients: Records
    channels: Records
    arrivals: Records
    policy_stream: Records
    given: NDArray[np.int32]
    """Recorded outcomes and listed frames, end to end."""


def build_network(scenario: Scenario, inputs: tuple[str, ...], *, randomized: bool) -> Network:
    """The state before the first frame."""
    count = len(scenario.clients)
    values, clients = np.zeros(count, INPUT), np.zeros(count, CLIENT)
    for name in {"p", "expires", "slots_per_frame", *inputs}.intersection(FIXED_INPUTS):
        values[name] = FIXED_INPUTS[name](scenario)
    values["belief"] = values["p"]
    values["held"] = [1 - client.initial_age for client in scenario.clients]
    clients["capacity"] = [  # 0 for the queues that hold a single packet
        (c.queue.capacity or scenario.frames) if isinstance(c.queue, FifoQueue) else 0
        for c in scenario.clients
    ]
    clients["ring_row"] = np.cumsum(clients["capacity"] > 0) - 1
    if randomized:
        clients["share"] = shares(scenario)
        clients["bound"] = np.cumsum(clients["share"])
    clients["good"] = [
        stationary_good(c.channel.chain) if isinstance(c.channel, GilbertElliottChannel) else 0
        for c in scenario.clients
    ]
    given: dict[object, NDArray[np.int32]] = {}
    return Network(
        values,
        clients,
        _sources([channel_of(client) for client in scenario.clients], streams.CHANNEL, given),
        _sources([client.arrivals for client in scenario.clients], streams.ARRIVALS, given),
        _sources([None], streams.POLICY, given),
        np.concatenate([*given.values(), np.zeros(0, np.int32)]),
    )


def _sources(parts: list[Any], purpose: int, given: dict[object, NDArray[np.int32]]) -> Records:
    sources = np.zeros(len(parts), SOURCE)
    sources["purpose"], sources["client"] = purpose, range(len(parts))
    sources["period"], sources["start"], sources["step"], sources["block"] = 1, 1, -1, -1
    for position, (source, part) in enumerate(zip(sources, parts, strict=True)):
        if isinstance(part, PeriodicArrivals):
            source["period"], source["start"] = part.period, 1 + part.offset
        elif isinstance(part, BernoulliChannel):
            source["kind"], source["p_good"] = INDEPENDENT, part.p
        elif isinstance(part, BernoulliArrivals):
            source["kind"], source["p_good"] = INDEPENDENT, part.rate
        elif isinstance(part, GilbertElliottChannel | BurstyArrivals):
            source["kind"] = CHAIN
            for name, value in part.chain._asdict().items():
                source[name] = value
        elif isinstance(part, RecordedChannel | ListedArrivals):
            values = bytearray(part.bits) if isinstance(part, RecordedChannel) else part.frames
            source["kind"], source["length"] = GIVEN, len(values)
            source["start"] = sum(map(len, given.values()))
            given[purpose, position] = np.array(values, np.int32)
    return sources
