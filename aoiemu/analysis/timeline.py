"""What the page draws: a whole log in bins that keep its peaks, and a window of it in full."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from aoiemu.analysis.climbs import Climb, Climbs
from aoiemu.analysis.ledger import link_finder
from aoiemu.events.schema import (
    Collision,
    Delivery,
    Duplicate,
    EmptyPoll,
    Event,
    Feedback,
    FeedbackLoss,
    Idle,
    Loss,
    Relayed,
)
from aoiemu.model.scenario import Scenario

_MAX_BINS = 1200
OUTCOMES = {
    Delivery: "delivered",
    Duplicate: "duplicate",
    Relayed: "relayed",
    Loss: "lost",
    Collision: "collided",
    EmptyPoll: "empty poll",
    Idle: "idle",
}


class Timeline:
    def __init__(
        self, scenario: Scenario, frames: int, clients: Sequence[str], window: tuple[int, int]
    ) -> None:
        self._scenario, self._frames, self._window = scenario, frames, window
        self._bin_frames = -(-frames // _MAX_BINS)
        bins = -(-frames // self._bin_frames)
        self._peaks = {name: [0] * bins for name in clients}
        self._counts = {kind: [0] * bins for kind in OUTCOMES}
        self._climbs: dict[str, list[int]] = {name: [] for name in clients}
        self._link_of = link_finder(scenario)
        slots = (window[1] - window[0] + 1) * scenario.slots_per_frame
        self._slots: list[list[Any]] = [[[], [], ""] for _ in range(slots)]

    def read(self, batches: Iterable[list[Event]]) -> dict[str, Any]:
        follower, (first, last) = Climbs(self._scenario), self._window
        for event in chain.from_iterable(batches):
            if event.frame > self._frames:  # a log that is still being written
                break
            if type(event) in self._counts:
                self._counts[type(event)][(event.frame - 1) // self._bin_frames] += 1
                if type(event) is Delivery and (climb := follower.deliver(event)):
                    self._add_climb(climb)
            if first <= event.frame <= last:
                self._add_detail(event)
        for climb in follower.unfinished(self._frames):
            self._add_climb(climb)
        return {
            "binFrames": self._bin_frames,
            "peaks": list(self._peaks.values()),
            "counts": {OUTCOMES[kind]: counts for kind, counts in self._counts.items()},
            "window": self._window,
            "climbs": list(self._climbs.values()),
            "slots": self._slots,
        }

    def _add_climb(self, climb: Climb) -> None:
        peaks, width = self._peaks.get(climb.client), self._bin_frames
        if peaks is None:
            return
        for at in range((climb.first_frame - 1) // width, (climb.last_frame - 1) // width + 1):
            peaks[at] = max(peaks[at], min(climb.last_frame, (at + 1) * width) - climb.held)
        if climb.last_frame >= self._window[0] and climb.first_frame <= self._window[1]:
            self._climbs[climb.client] += climb[1:]

    def _add_detail(self, event: Event) -> None:
        """A slot is its transmissions, its feedback, and why it was idle."""
        if not (within := getattr(event, "slot", 0)):
            return
        slot = self._slots[
            (event.frame - self._window[0]) * self._scenario.slots_per_frame + within - 1
        ]
        if isinstance(event, Idle):
            slot[2] = event.reason
        elif type(event) in OUTCOMES:
            about = getattr(event, "packet", 0), getattr(event, "state", None) or ""
            slot[0].append([OUTCOMES[type(event)], self._link_of(event), *about])
        elif isinstance(event, Feedback | FeedbackLoss):
            news = "lost" if isinstance(event, FeedbackLoss) else "ack" if event.ack else "nack"
            slot[1].append([self._link_of(event), event.packet, news])
