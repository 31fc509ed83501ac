"""What the base station knows, and so all that a policy may be told."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from aoiemu.exact.shares import best_shares, frame_success
from aoiemu.model.channels import GilbertElliottChannel
from aoiemu.model.queues import NoQueue
from aoiemu.model.scenario import Scenario, renews_in_lockstep
from aoiemu.policies.channel_belief import delivery_chance, good_after, good_given, stationary_good

# The inputs that a priority function may name. docs/policies.md explains each.
FIXED_INPUTS: dict[str, Callable[[Scenario], Sequence[Any]]] = {
    "p": lambda s: s.p,
    "weight": lambda s: s.weights,
    "p_frame": lambda s: [frame_success(p, s.slots_per_frame) for p in s.p],
    "arrival_rate": lambda s: [float(client.arrivals.rate) for client in s.clients],
    "best_share": best_shares,
    "expires": lambda s: [isinstance(client.queue, NoQueue) for client in s.clients],
    "index": lambda s: range(len(s.clients)),
    "slots_per_frame": lambda s: [s.slots_per_frame] * len(s.clients),
}
CHANGING_INPUTS = (
    "age",
    "system_time",
    "backlog",
    "in_flight",
    "last_delivery",
    "belief",
    "frame",
    "slot",
)
INPUTS = (*CHANGING_INPUTS, *FIXED_INPUTS)

Column = Callable[[Sequence[int]], Sequence[Any]]


class Knowledge:
    """The base station keeps this up to date. Clients are indices from 0."""

    def __init__(self, scenario: Scenario) -> None:
        count = len(scenario.clients)
        self._scenario = scenario
        self._lockstep = renews_in_lockstep(scenario)
        self.frame = 0
        self.slot = 0
        self.next_packet: dict[int, int] = {}
        """For each client with a waiting packet, the one that would be sent."""
        self.queues: dict[int, deque[int]] = {}
        """All the packets of the clients whose queue can hold several."""
        self.in_flight = [0] * count
        self._last_delivery = [0] * count
        # The freshest packet that each client is known to have held as the frame began.
        self._held = [1 - client.initial_age for client in scenario.clients]
        self._acknowledged: list[tuple[int, int]] = []
        self._chains = {
            index: client.channel.chain
            for index, client in enumerate(scenario.clients)
            if isinstance(client.channel, GilbertElliottChannel)
        }
        # The chance that a channel was good, and the slot of which that was learnt.
        self._good = {index: (stationary_good(chain), 0) for index, chain in self._chains.items()}

    def begin_frame(self, frame: int) -> None:
        self.frame = frame
        for client, packet in self._acknowledged:
            if packet > self._held[client]:
                self._held[client] = packet
        self._acknowledged.clear()

    def learn(self, client: int, packet: int, sent: int, delivered: bool) -> None:
        """Take in the feedback on a transmission made in slot `sent` of the run."""
        if delivered:
            self._acknowledged.append((client, packet))
            self._last_delivery[client] = sent
        if client in self._chains:
            prior = self._good_in(client, sent)
            self._good[client] = good_given(self._chains[client], prior, delivered), sent

    def age(self, client: int) -> int:
        return self.frame - self._held[client]

    def column(self, name: str) -> Column:
        """A function that gives one input's present values for some clients, in index order."""
        if name in FIXED_INPUTS:
            return _picker(FIXED_INPUTS[name](self._scenario))
        columns: dict[str, Column] = {
            "age": self._ages,
            "system_time": self._system_times,
            "backlog": self._backlogs,
            "in_flight": _picker(self.in_flight),
            "last_delivery": _picker(self._last_delivery),
            "belief": self._beliefs,
            "frame": lambda clients: [self.frame] * len(clients),
            "slot": lambda clients: [self.slot] * len(clients),
        }
        return columns[name]

    def _ages(self, clients: Sequence[int]) -> list[int]:
        frame, held = self.frame, self._held
        if len(clients) == len(held):
            return [frame - packet for packet in held]
        return [frame - held[client] for client in clients]

    def _system_times(self, clients: Sequence[int]) -> list[int | None]:
        frame, packets = self.frame, self.next_packet
        if self._lockstep and len(clients) == len(packets):
            return [0] * len(clients)
        return [frame - packets[client] if client in packets else None for client in clients]

    def _backlogs(self, clients: Sequence[int]) -> list[int]:
        queues = self.queues
        return [len(queues[i]) if i in queues else int(i in self.next_packet) for i in clients]

    def _beliefs(self, clients: Sequence[int]) -> list[float]:
        now = (self.frame - 1) * self._scenario.slots_per_frame + self.slot
        chains, p = self._chains, self._scenario.p
        return [
            delivery_chance(chains[i], self._good_in(i, now)) if i in chains else p[i]
            for i in clients
        ]

    def _good_in(self, client: int, slot: int) -> float:
        good, learnt = self._good[client]
        return good_after(self._chains[client], good, slot - learnt)


def _picker(values: Sequence[Any]) -> Column:
    return lambda clients: values if len(clients) == len(values) else [values[i] for i in clients]
