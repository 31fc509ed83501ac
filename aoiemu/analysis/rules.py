"""The model's rules, as a grammar that a log must follow. It shares no code with the emulator.

Packets are conserved because each can leave only once, by an acknowledgement or a discard, and
every discard that a queue's rule calls for must be there.
"""

from collections.abc import Iterable, Iterator
from typing import NoReturn

import msgspec
import numpy as np

from aoiemu.analysis.ledger import Ledger
from aoiemu.errors import LogError, brief
from aoiemu.events import schema
from aoiemu.events.reader import LogReader
from aoiemu.events.schema import Arrival, Decision, Discard, End, Event, Idle, PacketEvent, Reorder
from aoiemu.model.arrivals import ListedArrivals, PeriodicArrivals
from aoiemu.model.channels import GilbertElliottChannel, RecordedChannel
from aoiemu.model.parts import is_built_in
from aoiemu.model.queues import FifoQueue, NoQueue
from aoiemu.model.scenario import (
    Client,
    gets_packet_every_frame,
    holds_one_packet,
    renews_in_lockstep,
)

_PARTIAL = "completeness: the log stops here without its closing record, so it is partial"


def spelt(record: object) -> str:
    return msgspec.json.encode(record).decode()[:300]


class Checker:
    """`check` raises LogError at the first line that breaks a rule."""

    def __init__(self, reader: LogReader) -> None:
        self.events = 0
        self._reader, self._scenario = reader, reader.scenario
        self._clients = {client.name: client for client in self._scenario.clients}
        self._ledger = Ledger(self._scenario)
        self._records = reader.numbered()
        self._line = 1
        self._next: Event | End | None = None
        self._due: dict[int, list[tuple[PacketEvent, bool]]] = {}
        self._received: dict[str, set[int]] = {name: set() for name in self._clients}
        self._foreseen: dict[int, dict[str, Iterator[int]]] = {}

    def check(self) -> None:
        self._advance()
        lockstep = renews_in_lockstep(self._scenario)
        for client in filter(_arrives_on_schedule, () if lockstep else self._scenario.clients):
            frames = client.arrivals.arrival_frames(np.random.default_rng(0), self._scenario.frames)
            self._foresee(client.name, iter(frames))
        for frame in range(1, self._scenario.frames + 1):
            expiring = self._renewal(frame) if lockstep else self._arrivals(frame)
            for slot in range(1, self._scenario.slots_per_frame + 1):
                self._slot(frame, slot)
            for name in filter(self._ledger.packets, expiring):
                self._expect("conservation", Discard(frame, frame, "expired", name))
            self._expect("order", schema.FrameEnd(frame))
        closing = End(self._scenario.frames, self.events)
        if self._next != closing:
            self._fail(f"completeness: expected {spelt(closing)}")
        self._advance()
        if self._next is not None:
            self._fail("completeness: nothing may follow the closing record")

    def _advance(self) -> None:
        self._line, self._next = next(self._records, (self._line + 1, None))

    def _fail(self, broken: str) -> NoReturn:
        cause = _PARTIAL if self._next is None else f"{broken}, but found {spelt(self._next)}"
        raise LogError(self._reader.path, self._line, cause)

    def _expect(self, rule: str, *allowed: Event) -> Event:
        if self._next not in allowed:
            self._fail(f"{rule}: expected {' or '.join(map(spelt, allowed))}")
        event = allowed[allowed.index(self._next)]
        self._ledger.apply(event)
        self.events += 1
        self._advance()
        return event

    def _renewal(self, frame: int) -> Iterable[str]:
        served, some_left = tuple(self._ledger.acknowledged), self._ledger.anything_waits
        self._expect("arrivals", Arrival(frame, frame))
        if some_left:
            self._expect("conservation", Discard(frame, frame - 1, "replaced", None, served))
        return ()

    def _foresee(self, name: str, frames: Iterator[int]) -> None:
        self._foreseen.setdefault(next(frames, 0), {})[name] = frames

    def _arrivals(self, frame: int) -> Iterable[str]:
        """Check the start of a frame, and return the clients whose packet expires with it."""
        scheduled, arrived = self._foreseen.pop(frame, {}), dict[str, Client]()
        while type(event := self._next) is Arrival:
            client = self._clients.get(event.client or "")
            if client is None or client.name in arrived:
                self._fail("arrivals: a known client gets at most one packet a frame")
            name, held = client.name, self._ledger.packets(client.name)
            if _arrives_on_schedule(client) and name not in scheduled:
                self._fail("arrivals: this client has none in this frame")
            oldest, backlog, arrived[name] = held[0] if held else 0, len(held), client
            self._expect("arrivals", Arrival(frame, frame, name))
            if backlog and holds_one_packet(client):
                self._expect("conservation", Discard(frame, oldest, "replaced", name))
            elif isinstance(client.queue, FifoQueue) and backlog == client.queue.capacity:
                self._expect("conservation", Discard(frame, frame, "overflow", name))
        for name, frames in scheduled.items():
            if name not in arrived:
                self._fail(f"arrivals: client {brief(name)} gets a packet in frame {frame}")
            self._foresee(name, frames)
        self._own_queues(frame)
        return [name for name, client in arrived.items() if isinstance(client.queue, NoQueue)]

    def _own_queues(self, frame: int) -> None:
        while isinstance(event := self._next, Discard | Reorder):
            client = self._clients.get(event.client or "")
            if client is None or is_built_in(client.queue):
                self._fail("conservation: this queue's rule calls for no such change")
            held = self._ledger.packets(client.name)
            if isinstance(event, Discard) and event.packet in held:
                self._expect("conservation", Discard(frame, event.packet, "rejected", client.name))
            elif isinstance(event, Reorder) and sorted(event.packets) == sorted(held) != []:
                self._expect("order", Reorder(frame, client.name, event.packets))
            else:
                self._fail(f"conservation: the waiting packets are {brief(list(held))}")

    def _slot(self, frame: int, slot: int) -> None:
        now, ledger = (frame - 1) * self._scenario.slots_per_frame + slot, self._ledger
        event = self._next
        if type(event) is Idle:
            self._expect("order", Idle(frame, slot, "policy" if ledger.anything_waits else "empty"))
        elif type(event) is not Decision:
            self._fail(f"order: slot {slot} of frame {frame} must begin with a decision or idle")
        elif event.client not in self._clients or not ledger.packets(event.client):
            self._fail("only waiting packets are sent: this client has none")
        else:
            client = self._clients[event.client]
            sent = (frame, slot, client.name, ledger.packets(client.name)[0])
            self._expect("decision", Decision(*sent, ledger.believed_age(client.name)))
            self._expect("one transmission a slot", transmission := schema.Transmission(*sent))
            outcome = self._expect("outcome", *self._outcomes(client, sent, now))
            delivered = type(outcome) is not schema.Loss
            if delivered and not client.feedback.is_perfect:
                held = ledger.packets(client.name)  # only these can be sent again
                still_held = filter(held.__contains__, self._received[client.name])
                self._received[client.name] = {sent[3], *still_held}
            self._due.setdefault(now + client.feedback.delay, []).append((transmission, delivered))
        for attempt, delivered in self._due.pop(now, ()):
            about = (frame, slot, attempt.client, attempt.packet)
            loss = self._clients[attempt.client].feedback.loss
            allowed: list[Event] = [schema.Feedback(*about, delivered)] if loss < 1 else []
            allowed += [schema.FeedbackLoss(*about)] if loss > 0 else []
            self._expect("feedback matches outcomes", *allowed)

    def _outcomes(self, client: Client, sent: tuple[int, int, str, int], now: int) -> list[Event]:
        """Those that the client's channel can give."""
        channel = client.channel
        chances: dict[schema.ChannelState | None, float] = {None: client.p or 0.5}
        if isinstance(channel, GilbertElliottChannel):
            chances = {"good": channel.p_good, "bad": channel.p_bad}
        elif isinstance(channel, RecordedChannel):
            chances = {None: int(channel.outcomes[(now - 1) % len(channel.outcomes)])}
        success = schema.Duplicate if sent[3] in self._received[client.name] else schema.Delivery
        possible: list[Event] = [success(*sent, state) for state, p in chances.items() if p > 0]
        return possible + [schema.Loss(*sent, state) for state, p in chances.items() if p < 1]


def _arrives_on_schedule(client: Client) -> bool:
    listed = isinstance(client.arrivals, PeriodicArrivals | ListedArrivals)
    return listed or gets_packet_every_frame(client)
