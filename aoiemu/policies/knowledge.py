"""What the base station knows, and so all that a policy may be told."""

from collections import deque
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

from aoiemu.exact.indices import indices_of
from aoiemu.exact.shares import best_shares, frame_success
from aoiemu.model.costs import cost_at
from aoiemu.model.queues import NoQueue
from aoiemu.model.scenario import Client, Scenario, has_accounts, renews_in_lockstep
from aoiemu.model.two_state import state_index
from aoiemu.policies.accounts import Accounts
from aoiemu.policies.beliefs import Observed, beliefs_about

Input = Callable[[Scenario], Sequence[Any]]


def _of_client(value: Callable[[Client], Any]) -> Input:
    return lambda s: [value(s.clients[link.client]) for link in s.topology.links]


# The inputs that a priority function may name, for each link. docs/policies.md explains each.
FIXED_INPUTS: dict[str, Input] = {
    "p": lambda s: s.topology.p,
    "weight": _of_client(lambda client: client.weight),
    "p_frame": lambda s: [frame_success(p, s.slots_per_frame) for p in s.topology.p],
    "arrival_rate": _of_client(lambda client: float(client.arrivals.rate)),
    "best_share": best_shares,
    "expires": lambda s: [
        link.hop == 1 and isinstance(s.clients[link.client].queue, NoQueue)
        for link in s.topology.links
    ],
    "index": lambda s: [link.client for link in s.topology.links],
    "slots_per_frame": lambda s: [s.slots_per_frame] * len(s.topology.links),
    "hop": lambda s: [link.hop for link in s.topology.links],
    "hops": lambda s: [link.hops for link in s.topology.links],
    "client_count": lambda s: [len(s.clients)] * len(s.topology.links),
    "price": _of_client(lambda client: client.price),
}
AGE_INPUTS: dict[str, Callable[[Scenario], Sequence[Callable[[int], float]]]] = {
    "cost": _of_client(lambda client: partial(cost_at, client.cost)),
    "break_even": indices_of,
}
"""These follow from a link's age."""
ACCOUNT_INPUTS = ("energy", "throughput_debt", "attempt_debt")
CHANGING_INPUTS = (
    *("age", "system_time", "backlog", "in_flight", "last_delivery", "belief", "frame", "slot"),
)
INPUTS = (*CHANGING_INPUTS, *FIXED_INPUTS, *AGE_INPUTS, *ACCOUNT_INPUTS)
FIRST_INPUTS = (
    *("age", "system_time", "backlog", "in_flight", "last_delivery", "belief", "frame", "slot"),
    *("p", "weight", "p_frame", "arrival_rate", "best_share", "expires", "index"),
    "slots_per_frame",
)
"""Those of the first release, which are given even to a parameter that has a default."""

Column = Callable[[Sequence[int]], Sequence[Any]]


class Knowledge:
    """The base station keeps this up to date. Links are indices from 0.

    Where nobody schedules, each sender sees its own queue, so polling hides nothing.
    """

    def __init__(self, scenario: Scenario, *, scheduled: bool = True) -> None:
        self._scenario, self._links = scenario, scenario.topology.links
        count = len(self._links)
        self._lockstep, self._blind = renews_in_lockstep(scenario), scenario.polling and scheduled
        self.frame = 0
        self.slot = 0
        self.next_packet: dict[int, int] = {}
        """For each link with a waiting packet, the one that would be sent."""
        self.candidates: Collection[int] = range(count) if self._blind else self.next_packet
        """The links that a policy may pick."""
        self.accounts = Accounts(scenario) if has_accounts(scenario) else None
        if self.accounts and any(client.battery for client in scenario.clients):
            self.candidates = self.accounts.charged(self.candidates)
        self.queues: dict[int, deque[int]] = {}
        """All the packets of the links whose queue can hold several."""
        self.in_flight = [0] * count
        self._last_delivery = [0] * count
        # The freshest packet that each link's far end is known to have held as the frame began.
        self._held = [1 - scenario.clients[link.client].initial_age for link in self._links]
        self._acknowledged: list[tuple[int, int]] = []
        self._beliefs_by_hop = beliefs_about(scenario.topology)

    @property
    def now(self) -> int:
        """The slot, counted from 1 over the whole run."""
        return (self.frame - 1) * self._scenario.slots_per_frame + self.slot

    def begin_frame(self, frame: int) -> None:
        self.frame = frame
        for link, packet in self._acknowledged:
            if packet > self._held[link]:
                self._held[link] = packet
        self._acknowledged.clear()
        if self.accounts:
            self.accounts.begin_frame(frame)

    def learn(self, link: int, packet: int, sent: int, delivered: bool) -> None:
        """Take in how a channel treated a transmission made in slot `sent` of the run."""
        if delivered:
            self._acknowledged.append((link, packet))
            self._last_delivery[link] = sent
            if self.accounts:
                self.accounts.credit(link, packet)
        if self._beliefs_by_hop and (belief := self._beliefs_by_hop.get(self._links[link].edge)):
            belief.learn(sent, delivered)

    def observe(self, edge: int, state: str) -> None:
        if isinstance(belief := self._beliefs_by_hop.get(edge), Observed):
            belief.state = state_index(state)

    def age(self, link: int) -> int:
        return self.frame - self._held[link]

    def column(self, name: str) -> Column:
        """A function that gives one input's present values for some links, in index order."""
        if name in FIXED_INPUTS:
            return _picker(FIXED_INPUTS[name](self._scenario))
        if name in AGE_INPUTS:
            of_age = AGE_INPUTS[name](self._scenario)
            return lambda links: [of_age[link](self.age(link)) for link in links]
        if name in ACCOUNT_INPUTS:
            by_client = getattr(self.accounts or Accounts(self._scenario), name)
            return lambda links: [by_client[self._links[link].client] for link in links]
        if self._blind and name in ("system_time", "backlog"):  # as if one new packet waited
            return lambda links: [int(name == "backlog")] * len(links)
        columns: dict[str, Column] = {
            "age": self._ages,
            "system_time": self._system_times,
            "backlog": self._backlogs,
            "in_flight": _picker(self.in_flight),
            "last_delivery": _picker(self._last_delivery),
            "belief": self._beliefs,
            "frame": lambda links: [self.frame] * len(links),
            "slot": lambda links: [self.slot] * len(links),
        }
        return columns[name]

    def _ages(self, links: Sequence[int]) -> list[int]:
        frame, held = self.frame, self._held
        if len(links) == len(held):
            return [frame - packet for packet in held]
        return [frame - held[link] for link in links]

    def _system_times(self, links: Sequence[int]) -> list[int | None]:
        frame, packets = self.frame, self.next_packet
        if self._lockstep and len(links) == len(packets):
            return [0] * len(links)
        return [frame - packets[link] if link in packets else None for link in links]

    def _backlogs(self, links: Sequence[int]) -> list[int]:
        queues = self.queues
        return [len(queues[i]) if i in queues else int(i in self.next_packet) for i in links]

    def _beliefs(self, links: Sequence[int]) -> list[float]:
        now, p, known = self.now, self._scenario.topology.p, self._beliefs_by_hop
        beliefs = ((link, known.get(self._links[link].edge)) for link in links)
        return [belief.chance(now) if belief else p[link] for link, belief in beliefs]


def _picker(values: Sequence[Any]) -> Column:
    return lambda links: values if len(links) == len(values) else [values[i] for i in links]
