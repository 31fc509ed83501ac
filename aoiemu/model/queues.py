"""Queues: which packets the base station keeps for a client. A packet is its arrival frame."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from aoiemu.model import checks
from aoiemu.model.limits import MAX_FRAMES


@runtime_checkable
class Queue(Protocol):
    """What a queue of your own must offer."""

    def keep(self, packets: tuple[int, ...], frame: int) -> Iterable[int]:
        """Which of `packets` to keep, the next to send first. The others are dropped.

        Called at the start of each frame in which any wait, a new arrival standing last.
        """


@dataclass(frozen=True)
class LatestQueue:
    """Keeps the newest packet until it is acknowledged or replaced."""


@dataclass(frozen=True)
class NoQueue:
    """Keeps a packet for its arrival frame only."""


@dataclass(frozen=True)
class FifoQueue:
    """Sends packets in order. An arrival that finds `capacity` packets waiting is dropped."""

    capacity: int | None = None

    def __post_init__(self) -> None:
        if self.capacity is not None:
            checks.settle(self, capacity=checks.integer("capacity", self.capacity, 1, MAX_FRAMES))


BuiltInQueue = LatestQueue | NoQueue | FifoQueue
