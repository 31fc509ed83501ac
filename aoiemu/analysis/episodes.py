"""The worst climbs of age in a log, and where their slots went."""

import heapq
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from itertools import chain

from aoiemu.analysis.climbs import Climb, climbs
from aoiemu.analysis.ledger import Ledger
from aoiemu.events.schema import Decision, Delivery, Event, FrameEnd, Idle, Loss
from aoiemu.model.scenario import Scenario


@dataclass
class Episode:
    """One climb of a client's age. The counts are slots, up to the delivery that ends it."""

    client: str
    first_frame: int
    last_frame: int
    first_age: int
    peak_age: int
    delivered: bool = False
    """False if the log ends first."""
    losses: int = 0
    losses_in_bad_state: int = 0
    passed_over: int = 0
    """A packet waited, and the slot went to another client or to nobody."""
    no_packet: int = 0
    served_instead: Counter[str] = field(default_factory=Counter)

    @property
    def cause(self) -> str:
        """What took most of the slots, unless most of the age was there from the start."""
        if self.first_age > self.last_frame - self.first_frame + 1 and self.first_age > 1:
            return (
                "its initial age" if self.first_frame == 1 else "the last packet was stale already"
            )
        bad_spell = 2 * self.losses_in_bad_state > self.losses
        rivals = ", ".join(name for name, _ in self.served_instead.most_common(3))
        causes = {
            "losses, while the channel was bad" if bad_spell else "losses": self.losses,
            f"passed over for {rivals}" if rivals else "the policy idled": self.passed_over,
            "no packet to send": self.no_packet,
        }
        return (
            max(causes, key=causes.__getitem__) if any(causes.values()) else "none: served at once"
        )


def worst_episodes(
    scenario: Scenario,
    read: Callable[[], Iterable[list[Event]]],
    count: int,
    clients: Collection[str],
    frames: tuple[int, int],
) -> list[Episode]:
    """Those with the highest peaks among the climbs that touch `frames`. It reads twice."""
    candidates = (
        climb
        for climb in climbs(scenario, read(), until=scenario.frames + 1)
        if climb.client in clients
        and climb.last_frame >= frames[0]
        and climb.first_frame <= frames[1]
    )
    episodes = [_opened(climb) for climb in heapq.nlargest(count, candidates, lambda c: c.peak_age)]
    _account_for_slots(scenario, read(), episodes)
    return episodes


def _opened(climb: Climb) -> Episode:
    first_age = climb.first_frame - climb.held
    return Episode(climb.client, climb.first_frame, climb.last_frame, first_age, climb.peak_age)


def _account_for_slots(
    scenario: Scenario, batches: Iterable[list[Event]], episodes: list[Episode]
) -> None:
    ledger = Ledger(scenario)
    ahead = sorted(episodes, key=lambda episode: -episode.first_frame)
    active: list[Episode] = []
    for event in chain.from_iterable(batches):
        while ahead and ahead[-1].first_frame == event.frame:
            active.append(ahead.pop())
        for episode in active:
            if not episode.delivered:
                _account(episode, event, ledger)
        ledger.apply(event)
        if type(event) is FrameEnd:
            active = [episode for episode in active if episode.last_frame > event.frame]
            if not active and not ahead:
                return


def _account(episode: Episode, event: Event, ledger: Ledger) -> None:
    if type(event) is Idle or (type(event) is Decision and event.client != episode.client):
        if not ledger.packets(episode.client):
            episode.no_packet += 1
            return
        episode.passed_over += 1
        if type(event) is Decision:
            episode.served_instead[event.client] += 1
    elif type(event) is Loss and event.client == episode.client:
        episode.losses += 1
        episode.losses_in_bad_state += event.state == "bad"
    elif type(event) is Delivery and event.client == episode.client:
        episode.delivered = event.packet > episode.last_frame - episode.peak_age
