"""The messages between entities, and the mailbox that carries them.

Within a slot exactly one message is under way, so causes alone fix the order of events:

    base station -> scheduler -> base station -> medium -> feedback path -> base station

On the way the base station visits each relay that sends or receives, and the medium each channel.
With nothing for a medium to settle, the one channel stands in its place. The last hop takes the
slot's one unit of time, and the others none.
"""

from collections.abc import Callable, Generator
from heapq import heappush
from typing import Any, Generic, TypeVar

import simpy
from msgspec import Struct
from simpy.events import NORMAL

from aoiemu.events.schema import Event

Emit = Callable[[Event], None]
Process = Generator[simpy.Event, Any, None]
Message = TypeVar("Message")


class Attempt(Struct, gc=False):
    """One transmission, on its way round from the base station and back to it."""

    link: int
    packet: int
    """0 for the poll of an empty queue."""
    sent: int
    """The slot, counted from 1 over the whole run."""
    delivered: bool = False
    """Set by the channel."""
    heard: bool = True
    """Cleared by the feedback path if it loses the feedback."""
    collided: bool = False
    """Set by the medium."""


class Mailbox(simpy.Event, Generic[Message]):
    """Hands a message to the process that waits for it.

    It is one SimPy event that is armed again for each message. A simpy.Store would queue
    messages that never need queueing, at three times the cost.
    """

    def __init__(self, env: simpy.Environment) -> None:
        super().__init__(env)
        self._ok, self._agenda, self._numbers = True, env._queue, env._eid

    def receive(self) -> simpy.Event:
        self.callbacks = []
        return self

    def send(self, message: Message, delay: int = 0) -> None:
        """As `env.schedule`, whose call would add a tenth to a run's time."""
        self._value = message
        heappush(self._agenda, (self.env._now + delay, NORMAL, next(self._numbers), self))


Inbox = Mailbox[list[Attempt]]


def frame_and_slot(now: int, slots_per_frame: int) -> tuple[int, int]:
    frame, slot = divmod(now - 1, slots_per_frame)
    return frame + 1, slot + 1
