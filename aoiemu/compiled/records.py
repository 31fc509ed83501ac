"""The kernel's data: one record of each kind for each link, built from a scenario."""

import array
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aoiemu.model import streams
from aoiemu.model.arrivals import (
    BernoulliArrivals,
    BurstyArrivals,
    ListedArrivals,
    PeriodicArrivals,
)
from aoiemu.model.channels import (
    BernoulliChannel,
    GilbertElliottChannel,
    ManyStateChannel,
    RecordedChannel,
)
from aoiemu.model.queues import FifoQueue
from aoiemu.model.scenario import Scenario
from aoiemu.model.totals import Totals
from aoiemu.model.two_state import TwoStateChain
from aoiemu.policies.channel_belief import stationary_good
from aoiemu.policies.knowledge import FIXED_INPUTS

Records = NDArray[Any]


def _record(whole: str, real: str = "", *others: Any) -> np.dtype[Any]:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype([*fields, *others], align=True)


# What a priority function may ask for, and the freshest packet delivered. A link whose
# backlog is 0 cannot be picked.
INPUT = _record(
    "held age system_time backlog last_delivery",
    "p weight p_frame arrival_rate best_share belief",
    *((name, "i4") for name in "in_flight index slots_per_frame hop hops client_count".split()),
    ("expires", "?"),
)

# The inputs that few scenarios use, kept apart so that the others' records stay small. A route's
# `account` is its last link, and `stream` is its battery's.
EXTRA = _record(
    "energy capacity stream account transmissions deliveries",
    "price cost break_even throughput_debt attempt_debt min_throughput max_attempts harvest",
)

# A channel or an arrival process, with its place in its random stream.
PERIODIC, INDEPENDENT, CHAIN, GIVEN, MARKOV = range(5)
SOURCE = _record(
    "kind period start length step bad block purpose client learnt_in state is_observed",
    " ".join([*TwoStateChain._fields, "good"]),
    ("key", "u8", 2),
    ("words", "u8", 4),
)

LINK = _record(
    "counted_to next_arrival capacity ring_row ring_head delivery_frame edge feeds_a_relay "
    "threshold age_sum",
    "share bound curve_weight",
)
TOTALS = _record(" ".join([*Totals._fields, "steps_at"]))
"""`steps_at` is where the link's row begins in `Network.steps`, or 0 if none is kept."""
_NO_ARRIVALS = ListedArrivals(())


class Network(NamedTuple):
    inputs: Records
    links: Records
    channels: Records
    """One for each hop."""
    arrivals: Records
    streams: Records
    """The policy's, whose `start` is the turn of `cyclic`; then each link's for `reception`."""
    given: NDArray[np.int32]
    """Recorded outcomes and listed frames, end to end."""
    steps: NDArray[np.int32]
    """Takes the first age of each climb as +1, and the age past its last as -1."""


def build_network(scenario: Scenario, inputs: tuple[str, ...], shares: list[float]) -> Network:
    """The state before the first frame."""
    topology = scenario.topology
    owners = [scenario.clients[link.client] for link in topology.links]
    sources = [c if link.hop == 1 else None for c, link in zip(owners, topology.links, strict=True)]
    values, links = np.zeros(len(owners), INPUT), np.zeros(len(owners), LINK)
    for name in {"p", "expires", "slots_per_frame", *inputs}.intersection(
        FIXED_INPUTS, INPUT.names or ()
    ):
        values[name] = FIXED_INPUTS[name](scenario)
    values["belief"] = values["p"]
    values["held"] = [1 - client.initial_age for client in owners]
    links["capacity"] = [  # 0 for the queues that hold a single packet
        (c.queue.capacity or scenario.frames) if c and isinstance(c.queue, FifoQueue) else 0
        for c in sources
    ]
    links["ring_row"] = np.cumsum(links["capacity"] > 0) - 1
    links["edge"] = [link.edge for link in topology.links]
    links["feeds_a_relay"] = [link.hop < link.hops for link in topology.links]
    links["threshold"] = scenario.threshold
    links["curve_weight"] = np.where(links["feeds_a_relay"], 0, [c.weight for c in owners])
    if shares:
        links["share"] = shares
        links["bound"] = np.cumsum(links["share"])
    given = array.array("i")
    channels = streams_for(streams.CHANNEL, [edge.stream for edge in topology.edges])
    arrivals = streams_for(streams.ARRIVALS, [link.client for link in topology.links])
    _describe(channels, [edge.channel for edge in topology.edges], given)
    _describe(arrivals, [c.arrivals if c else _NO_ARRIVALS for c in sources], given)
    others = streams_for(streams.RECEPTION, [0, *range(len(links) if scenario.reception else 0)])
    others["purpose"][0] = streams.POLICY
    return Network(
        values, links, channels, arrivals, others, np.array(given, np.int32), np.zeros(0, np.int32)
    )


def by_client(scenario: Scenario, by_link: Records) -> Totals:
    """The totals of each route: most are its last link's."""
    totals = Totals(*(by_link[name] for name in Totals._fields))
    if not scenario.topology.has_relays:
        return totals
    firsts, lasts = ([route[end] for route in scenario.topology.routes] for end in (0, -1))
    added: tuple[str, ...] = (
        "attempts",
        "arrivals",
        "drops",
        "waiting",
        "waiting_at_midpoint",
        "collisions",
    )
    added += ("backlog",)
    return Totals(
        *(
            np.add.reduceat(column, firsts, axis=1) if name in added else column[:, lasts]
            for name, column in totals._asdict().items()
        )
    )


def streams_for(purpose: int, numbers: list[int]) -> Records:
    sources = np.zeros(len(numbers), SOURCE)
    sources["purpose"], sources["client"] = purpose, numbers
    sources["step"], sources["block"] = -1, -1
    return sources


def _describe(sources: Records, parts: list[Any], given: "array.array[int]") -> None:
    sources["period"], sources["start"] = 1, 1
    for source, part in zip(sources, parts, strict=True):
        if isinstance(part, PeriodicArrivals):
            source["period"], source["start"] = part.period, 1 + part.offset
        elif isinstance(part, BernoulliChannel):
            source["kind"], source["p_good"] = INDEPENDENT, part.p
        elif isinstance(part, BernoulliArrivals):
            source["kind"], source["p_good"] = INDEPENDENT, part.rate
        elif isinstance(part, GilbertElliottChannel | BurstyArrivals):
            source["kind"], source["good"] = CHAIN, stationary_good(part.chain)
            for name, value in part.chain._asdict().items():
                source[name] = value
        elif isinstance(part, ManyStateChannel):  # `wider_records` fills in the rest
            source["kind"] = MARKOV
        elif isinstance(part, RecordedChannel | ListedArrivals):
            values = bytearray(part.bits) if isinstance(part, RecordedChannel) else part.frames
            source["kind"], source["length"] = GIVEN, len(values)
            source["start"] = len(given)
            given.extend(values)
