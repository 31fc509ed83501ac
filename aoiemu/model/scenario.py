"""A scenario: the clients, the clock, the seed and the default policy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

from aoiemu.errors import InputError, brief
from aoiemu.model import checks, limits
from aoiemu.model.arrivals import Arrivals, BernoulliArrivals, EveryFrameArrivals, PeriodicArrivals
from aoiemu.model.channels import BernoulliChannel, BuiltInChannel, Channel, RecordedChannel
from aoiemu.model.parts import Feedback, build_part, is_built_in
from aoiemu.model.queues import BuiltInQueue, LatestQueue, NoQueue, Queue

_EVERY_FRAME, _LATEST, _PERFECT = EveryFrameArrivals(), LatestQueue(), Feedback()
_NEVER_EMPTY = (_EVERY_FRAME, BernoulliArrivals(1.0), PeriodicArrivals(1))


@dataclass(frozen=True)
class Client:
    """One receiver. Give `p`, the chance that a transmission gets through, or a `channel`."""

    p: float | None = None
    weight: float = 1.0
    initial_age: int = 1
    name: str = ""
    """By default, the client's position from 1."""
    arrivals: Arrivals = _EVERY_FRAME
    queue: BuiltInQueue | Queue | str = _LATEST
    channel: BuiltInChannel | Channel | None = None
    feedback: Feedback = _PERFECT
    beta: float | None = None
    """The randomized policies pick clients in proportion to this."""

    def __post_init__(self) -> None:
        if self.p is None and self.channel is None:
            raise InputError("p is missing: give p or a channel")
        if self.p is not None and self.channel is not None:
            raise InputError("give p or a channel, not both")
        p, channel = self.p, None if self.channel is None else build_part("channel", self.channel)
        if isinstance(channel, BernoulliChannel):
            p, channel = channel.p, None
        checks.settle(
            self,
            p=None if p is None else checks.probability("p", p),
            weight=checks.positive("weight", self.weight),
            initial_age=checks.integer("initial_age", self.initial_age, 1, limits.MAX_INITIAL_AGE),
            name=_checked_name(self.name),
            arrivals=build_part("arrivals", self.arrivals),
            queue=build_part("queue", self.queue),
            channel=channel,
            feedback=build_part("feedback", self.feedback),
            beta=None if self.beta is None else checks.positive("beta", self.beta),
        )


def channel_of(client: Client) -> BuiltInChannel | Channel:
    """The client's channel, however it was given."""
    return BernoulliChannel(cast(float, client.p)) if client.channel is None else client.channel


def _checked_name(name: object) -> str:
    if isinstance(name, bool) or not isinstance(name, str | int):
        raise InputError(f"name must be text, got {brief(name)}")
    text = str(name)
    if len(text) > limits.MAX_NAME_LENGTH:
        raise InputError(f"name is longer than the limit of {limits.MAX_NAME_LENGTH} characters")
    if any("\ud800" <= character <= "\udfff" for character in text):
        raise InputError(f"name is not valid Unicode: {brief(text)}")
    return text


@dataclass(frozen=True)
class Scenario:
    """Everything about a run but its replication number."""

    clients: Sequence[Client]
    slots_per_frame: int = 1
    frames: int = 1000
    seed: int = 1
    policy: str = "max_weight"
    """The name of the built-in policy to use when a run is given none."""
    warmup: int = 0
    """How many of the first frames the statistics leave out."""
    threshold: int = 10
    """The statistics count the frames in which a client's age is above this."""

    def __post_init__(self) -> None:
        if not isinstance(self.policy, str):
            raise InputError(
                f"policy must be a built-in policy's name, got {brief(self.policy)}. "
                "Pass a policy of your own to run()"
            )
        checks.settle(
            self,
            clients=_checked_clients(self.clients),
            slots_per_frame=checks.integer(
                "slots_per_frame", self.slots_per_frame, 1, limits.MAX_SLOTS_PER_FRAME
            ),
            frames=checks.integer("frames", self.frames, 1, limits.MAX_FRAMES),
            seed=checks.integer("seed", self.seed, 0, limits.MAX_SEED),
            threshold=checks.integer("threshold", self.threshold, 0, limits.MAX_FRAMES),
        )
        checks.settle(self, warmup=checks.integer("warmup", self.warmup, 0, self.frames - 1))
        if self.slots > limits.MAX_SLOTS:
            raise InputError(
                f"frames times slots_per_frame is {self.slots:,}; the limit is {limits.MAX_SLOTS:,}"
            )
        for client in self.clients:
            _check_recording_lasts(client, self.slots)

    @property
    def slots(self) -> int:
        return self.frames * self.slots_per_frame

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(client.name for client in self.clients)

    @cached_property
    def weights(self) -> tuple[float, ...]:
        return tuple(client.weight for client in self.clients)

    @cached_property
    def p(self) -> tuple[float, ...]:
        """Each channel's long-run share of slots that deliver."""
        return tuple(float(channel_of(client).p) for client in self.clients)


def _checked_clients(given: Any) -> tuple[Client, ...]:
    clients = checks.sequence("clients", given)
    check_client_count(len(clients))
    named: dict[str, Client] = {}
    for position, client in enumerate(clients, 1):
        if not isinstance(client, Client):
            raise InputError(f"client {position} must be a Client, got {brief(client)}")
        name = client.name or str(position)
        if name in named:
            raise InputError(f"client {position}: duplicate name {brief(name)}")
        named[name] = client if client.name else replace(client, name=name)
    if len({client.beta is None for client in clients}) > 1:
        raise InputError("beta must be given for every client or for none")
    return tuple(named.values())


def check_client_count(count: int) -> None:
    if count == 0:
        raise InputError("clients: there are no clients; a scenario needs at least one")
    if count > limits.MAX_CLIENTS:
        raise InputError(f"clients: there are {count:,}; the limit is {limits.MAX_CLIENTS:,}")


def _check_recording_lasts(client: Client, slots: int) -> None:
    channel = client.channel
    if isinstance(channel, RecordedChannel) and not channel.repeat:
        recorded = len(channel.outcomes)
        if recorded < slots:
            raise InputError(
                f"client {client.name}: the recorded channel has {recorded:,} outcomes, but the "
                f"run has {slots:,} slots. Shorten the run, or set repeat = true"
            )


def midpoint(scenario: Scenario) -> int:
    """The last frame of the first half of those that are counted."""
    return (scenario.warmup + 1 + scenario.frames) // 2


def own_parts(scenario: Scenario) -> list[object]:
    """The arrivals, queues and channels that are a user's own code."""
    parts = (part for c in scenario.clients for part in (c.arrivals, c.queue, c.channel))
    return [part for part in parts if part is not None and not is_built_in(part)]


def gets_packet_every_frame(client: Client) -> bool:
    return client.arrivals in _NEVER_EMPTY


def holds_one_packet(client: Client) -> bool:
    return isinstance(client.queue, LatestQueue | NoQueue)


def renews_in_lockstep(scenario: Scenario) -> bool:
    """Are all packets replaced at each frame? Then one event can speak for every client."""
    return all(
        (client.arrivals, client.queue, client.feedback) == (_EVERY_FRAME, _LATEST, _PERFECT)
        for client in scenario.clients
    )
