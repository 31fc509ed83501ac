"""The state of the network at any point of a log, rebuilt from its events."""

from collections import Counter, deque
from collections.abc import Sequence

from aoiemu.events.schema import (
    Arrival,
    Delivery,
    Discard,
    Event,
    Feedback,
    FeedbackLoss,
    FrameEnd,
    Reorder,
    Transmission,
)
from aoiemu.model.scenario import Scenario


class _Freshness:
    """The freshest packet of each client. News takes effect when its frame ends."""

    def __init__(self, scenario: Scenario) -> None:
        self.held = {client.name: 1 - client.initial_age for client in scenario.clients}
        self.news: list[tuple[str, int]] = []

    def end_frame(self) -> None:
        for client, packet in self.news:
            self.held[client] = max(self.held[client], packet)
        self.news.clear()


class Ledger:
    def __init__(self, scenario: Scenario) -> None:
        self.frame = 1
        self.in_flight: Counter[str] = Counter()
        self.queues: dict[str, deque[int]] = {}
        """The packets of the clients that have any, unless one event gave everyone theirs."""
        self.acknowledged: list[str] = []
        """In that case: who no longer waits."""
        self._shared_packet = 0
        self._reordered: set[str] = set()
        self._count = len(scenario.clients)
        self._true, self._believed = _Freshness(scenario), _Freshness(scenario)

    def age(self, client: str) -> int:
        return self.frame - self._true.held[client]

    def believed_age(self, client: str) -> int:
        return self.frame - self._believed.held[client]

    def packets(self, client: str) -> Sequence[int]:
        """What the base station holds for a client, the next to be sent first."""
        if self._shared_packet:
            return () if client in self.acknowledged else (self._shared_packet,)
        return self.queues.get(client, ())

    @property
    def anything_waits(self) -> bool:
        return len(self.acknowledged) < self._count if self._shared_packet else bool(self.queues)

    def apply(self, event: Event) -> None:
        if type(event) is Transmission:
            self.in_flight[event.client] += 1
        elif type(event) is Feedback or type(event) is FeedbackLoss:
            self.in_flight[event.client] -= 1
            if type(event) is Feedback and event.ack:
                self._believed.news.append((event.client, event.packet))
                self._remove(event.client, event.packet)
        elif type(event) is Delivery:
            self._true.news.append((event.client, event.packet))
        elif type(event) is FrameEnd:
            self._true.end_frame()
            self._believed.end_frame()
            self.frame += 1
        elif type(event) is Arrival:
            if event.client is None:
                self._shared_packet, self.acknowledged = event.packet, []
            else:
                self.queues.setdefault(event.client, deque()).append(event.packet)
        elif type(event) is Discard and event.client is not None:
            self._remove(event.client, event.packet)
        elif type(event) is Reorder:
            self.queues[event.client] = deque(event.packets)
            self._reordered.add(event.client)

    def _remove(self, client: str, packet: int) -> None:
        queue = self.queues.get(client)
        if self._shared_packet:
            self.acknowledged.append(client)
        elif queue and packet == queue[-1]:
            queue.pop()
        # A FIFO queue may be too long to search for a packet that left it already.
        elif queue and (packet >= queue[0] or client in self._reordered) and packet in queue:
            queue.remove(packet)
        if queue is not None and not queue:
            del self.queues[client]
