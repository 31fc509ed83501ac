"""The messages between entities, and the mailbox that carries them.

Within a slot exactly one message is under way, so causes alone fix the order of events:

    base station -> scheduler -> base station -> channel -> feedback path -> base station

The last hop takes the slot's one unit of time, and the others none.
"""

from collections.abc import Callable, Generator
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

    client: int
    packet: int
    sent: int
    """The slot, counted from 1 over the whole run."""
    delivered: bool = False
    """Set by the channel."""
    heard: bool = True
    """Cleared by the feedback path if it loses the feedback."""


class Mailbox(simpy.Event, Generic[Message]):
    """Hands a message to the process that waits for it.

    It is one SimPy event that is armed again for each message. A simpy.Store would queue
    messages that never need queueing, at three times the cost.
    """

    def __init__(self, env: simpy.Environment) -> None:
        super().__init__(env)
        self._ok, self._schedule = True, env.schedule

    def receive(self) -> simpy.Event:
        self.callbacks = []
        return self

    def send(self, message: Message, delay: int = 0) -> None:
        self._value = message
        self._schedule(self, NORMAL, delay)
