"""The medium: settles which of a slot's transmissions collide, and passes the rest to channels."""

from collections.abc import Iterator

import numpy as np

from aoiemu.emulator.channel import Tape
from aoiemu.emulator.messages import Attempt, Emit, Inbox, Process, frame_and_slot
from aoiemu.events.schema import Collision
from aoiemu.model.medium import Groups, find_collisions, survives
from aoiemu.model.scenario import Scenario
from aoiemu.model.streams import BLOCK, RECEPTION, Streams, uniforms
from aoiemu.model.topology import topology_of


def medium(
    scenario: Scenario,
    groups: Groups,
    streams: Streams,
    inbox: Inbox,
    channels: list[Inbox],
    feedback_path: Inbox,
    emit: Emit,
) -> Process:
    """Channels answer to its inbox. An empty poll takes its place on the air, and ends here."""
    links, reception = topology_of(scenario).links, scenario.reception
    luck: dict[int, Tape[float]] = {}

    def is_received(attempt: Attempt, count: int) -> bool:
        if attempt.link not in luck:
            luck[attempt.link] = Tape(_blocks(streams.open(RECEPTION, attempt.link)), "the medium")
        return bool(survives(reception, count, luck[attempt.link].at(attempt.sent)))

    while True:
        attempts: list[Attempt] = yield inbox.receive()
        collided = [False] * (count := len(attempts))
        find_collisions(groups, [attempt.link for attempt in attempts], count, collided)
        for attempt, clashes in zip(attempts, collided, strict=True):
            link = links[attempt.link]
            if not attempt.packet:
                continue
            if clashes or (reception and not is_received(attempt, count)):
                attempt.collided = True
                when = frame_and_slot(attempt.sent, scenario.slots_per_frame)
                emit(Collision(*when, scenario.names[link.client], attempt.packet, link.logged_hop))
            else:
                channels[link.edge].send([attempt])
                yield inbox.receive()
        feedback_path.send([attempt for attempt in attempts if attempt.packet])


def _blocks(rng: np.random.Generator) -> Iterator[list[float]]:
    while True:
        yield uniforms(rng, BLOCK).tolist()
