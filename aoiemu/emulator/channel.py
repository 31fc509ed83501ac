"""One client's lossy channel, with the receiver at its far end."""

from collections.abc import Callable, Iterator

import numpy as np

from aoiemu.emulator.messages import Attempt, Emit, Mailbox, Process
from aoiemu.errors import InputError
from aoiemu.events.schema import ChannelState, Delivery, Duplicate, Loss
from aoiemu.model.channels import outcome_blocks
from aoiemu.model.parts import is_built_in
from aoiemu.model.scenario import Client, channel_of
from aoiemu.model.two_state import BAD, GOOD, HIT
from aoiemu.policies.base import blame

_STATES: dict[int, ChannelState | None] = {0: None, GOOD: "good", BAD: "bad"}


class Tape:
    """Reads per-slot flags at increasing slots, holding one block of them at a time."""

    def __init__(self, blocks: Iterator[bytes], owner: str) -> None:
        self._blocks, self._owner = blocks, owner
        self._block, self._first = b"", 1

    def at(self, slot: int) -> int:
        while slot - self._first >= len(self._block):
            self._first += len(self._block)
            try:
                self._block = next(self._blocks)
            except StopIteration:
                raise InputError(f"{self._owner} has no outcome for slot {self._first}") from None
            except Exception as error:
                raise InputError(f"{self._owner} failed: {blame(error)}") from error
        return self._block[slot - self._first]


def channel(
    client: Client,
    slots_per_frame: int,
    open_stream: Callable[[], np.random.Generator],
    inbox: Mailbox[Attempt],
    feedback_path: Mailbox[Attempt | None],
    emit: Emit,
) -> Process:
    name = client.name
    attempt: Attempt = yield inbox.receive()  # a channel that is never used costs nothing more
    tape = Tape(outcome_blocks(channel_of(client), open_stream()), f"the channel of client {name}")
    received: set[int] = set()
    # Only a queue that reorders can come back to a packet after a later one got through.
    forgets = is_built_in(client.queue) or client.feedback.is_perfect
    while True:
        flags, packet = tape.at(attempt.sent), attempt.packet
        frame, slot = divmod(attempt.sent - 1, slots_per_frame)
        outcome: type[Delivery | Duplicate | Loss] = Loss
        if flags & HIT:
            attempt.delivered = True
            outcome = Duplicate if packet in received else Delivery
            if forgets:
                received.clear()
            received.add(packet)
        emit(outcome(frame + 1, slot + 1, name, packet, _STATES[flags & ~HIT]))
        feedback_path.send(attempt)
        attempt = yield inbox.receive()
