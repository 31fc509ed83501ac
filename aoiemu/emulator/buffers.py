"""The packets at their sources: how they arrive, wait and leave."""

from collections import deque
from typing import cast

from aoiemu.emulator.calendar import Calendar
from aoiemu.emulator.messages import Emit
from aoiemu.errors import InputError, brief
from aoiemu.events.schema import Arrival, Discard, Reorder
from aoiemu.model.parts import is_built_in
from aoiemu.model.queues import FifoQueue, NoQueue, Queue
from aoiemu.model.scenario import Scenario, holds_one_packet
from aoiemu.model.streams import Streams
from aoiemu.model.topology import topology_of
from aoiemu.policies.base import blame
from aoiemu.policies.knowledge import ALWAYS_NEW, Knowledge


class LockstepBuffers:
    """The paper's model. All packets are renewed at once, so two events cover any M."""

    def __init__(self, scenario: Scenario, knowledge: Knowledge, emit: Emit) -> None:
        self._names, self._waiting, self._emit = scenario.names, knowledge.next_packet, emit
        self._served = dict(enumerate(scenario.names))

    def begin_frame(self, frame: int) -> None:
        self._emit(Arrival(frame, frame))
        if self._waiting:
            self._emit(Discard(frame, frame - 1, "replaced", None, tuple(self._served.values())))
        for client in self._served:
            self._waiting[client] = ALWAYS_NEW
        self._served.clear()

    def release(self, client: int, packet: int) -> None:
        del self._waiting[client]
        self._served[client] = self._names[client]

    def end_frame(self, frame: int) -> None:
        """Packets wait here until the next frame replaces them."""


class Buffers:
    """Any arrivals and queues, client by client."""

    def __init__(
        self, scenario: Scenario, streams: Streams, knowledge: Knowledge, emit: Emit
    ) -> None:
        # A client's packets wait for the first link of its route.
        self._sources = [route[0] for route in topology_of(scenario).routes]
        self._clients = dict(zip(self._sources, scenario.clients, strict=True))
        self._emit = emit
        self._calendar = Calendar(scenario, streams)
        self._waiting, self._queues = knowledge.next_packet, knowledge.queues
        self._queues.update(
            (index, deque()) for index, c in self._clients.items() if not holds_one_packet(c)
        )
        self._own_queues = [i for i, c in self._clients.items() if not is_built_in(c.queue)]
        self._expiring: list[int] = []

    def begin_frame(self, frame: int) -> None:
        for client in self._calendar.arrivals(frame):
            self._admit(self._sources[client], frame)
        for index in self._own_queues:
            if self._queues[index]:
                self._apply_own_queue(index, frame)

    def release(self, link: int, packet: int) -> None:
        """Let go of an acknowledged packet, unless late feedback finds it gone already."""
        queue = self._queues.get(link)
        if queue is None:
            if self._waiting.get(link) == packet:
                del self._waiting[link]
        elif queue and (queue[0] == packet or (self._own_queues and packet in queue)):
            queue.remove(packet)
            self._show_head(link)

    def end_frame(self, frame: int) -> None:
        for index in self._expiring:
            if self._waiting.pop(index, None):
                self._emit(Discard(frame, frame, "expired", self._clients[index].name))
        self._expiring.clear()

    def _admit(self, index: int, frame: int) -> None:
        name, discipline = self._clients[index].name, self._clients[index].queue
        self._emit(Arrival(frame, frame, name))
        queue = self._queues.get(index)
        if queue is None:
            if index in self._waiting:
                self._emit(Discard(frame, self._waiting[index], "replaced", name))
            self._waiting[index] = frame
            if isinstance(discipline, NoQueue):
                self._expiring.append(index)
        elif isinstance(discipline, FifoQueue) and len(queue) == discipline.capacity:
            self._emit(Discard(frame, frame, "overflow", name))
        else:
            queue.append(frame)
            self._show_head(index)

    def _apply_own_queue(self, index: int, frame: int) -> None:
        client, offered = self._clients[index], tuple(self._queues[index])
        try:
            answer = tuple(cast(Queue, client.queue).keep(offered, frame))
            chosen = set(answer)
            if len(chosen) < len(answer) or not chosen.issubset(offered):
                raise InputError(f"it kept {brief(answer)}, given only {brief(offered)}")
        except Exception as error:
            raise InputError(
                f"the queue of client {client.name} failed in frame {frame}: {blame(error)}"
            ) from error
        kept = tuple(map(int, answer))
        for packet in offered:
            if packet not in chosen:
                self._emit(Discard(frame, packet, "rejected", client.name))
        if kept != tuple(packet for packet in offered if packet in chosen):
            self._emit(Reorder(frame, client.name, kept))
        self._queues[index] = deque(kept)
        self._show_head(index)

    def _show_head(self, index: int) -> None:
        if queue := self._queues[index]:
            self._waiting[index] = queue[0]
        else:
            del self._waiting[index]
