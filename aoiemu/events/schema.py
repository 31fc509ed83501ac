"""The records of an event log, format version 1. docs/formats.md is the reference.

`frame` and `slot` (within the frame) count from 1. `client` is a client's name, and `packet`
is the frame in which the packet arrived.
"""

from typing import Any, Literal

from msgspec import Struct

FORMAT_VERSION = 1

ChannelState = Literal["good", "bad"]
DiscardReason = Literal["replaced", "expired", "overflow", "rejected"]


def _snake_case(name: str) -> str:
    return "".join(f"_{c.lower()}" if c.isupper() else c for c in name).lstrip("_")


class Record(
    Struct,
    tag_field="event",
    tag=_snake_case,
    omit_defaults=True,
    forbid_unknown_fields=True,
    gc=False,
):
    @property
    def event(self) -> str:
        """The kind of record, as the log spells it."""
        return str(self.__struct_config__.tag)


class Arrival(Record):
    """A packet was generated for `client`, or for every client if none is named."""

    frame: int
    packet: int
    client: str | None = None


class Discard(Record):
    """The base station gave up a packet: `client`'s, or everyone's `all_but` those named."""

    frame: int
    packet: int
    reason: DiscardReason
    client: str | None = None
    all_but: tuple[str, ...] = ()


class Reorder(Record):
    """A user's own queue changed the order of its packets. The first is sent next."""

    frame: int
    client: str
    packets: tuple[int, ...]


class PacketEvent(Record):
    frame: int
    slot: int
    client: str
    packet: int


class Decision(PacketEvent):
    """The scheduler picked a client, whose age it believed to be `age`."""

    age: int


class Idle(Record):
    """Nothing was sent: no packet waited ("empty"), or the policy chose so ("policy")."""

    frame: int
    slot: int
    reason: Literal["empty", "policy"]


class Transmission(PacketEvent):
    """The base station sent the packet."""


class Delivery(PacketEvent):
    """The packet reached its client for the first time."""

    state: ChannelState | None = None


class Duplicate(PacketEvent):
    """The packet got through, but its client had it already."""

    state: ChannelState | None = None


class Loss(PacketEvent):
    """The channel lost the packet."""

    state: ChannelState | None = None


class Feedback(PacketEvent):
    """At the end of this slot the base station heard how a transmission went."""

    ack: bool


class FeedbackLoss(PacketEvent):
    """Feedback was due at the end of this slot, and did not come."""


class FrameEnd(Record):
    frame: int


Event = (
    Arrival
    | Discard
    | Reorder
    | Decision
    | Idle
    | Transmission
    | Delivery
    | Duplicate
    | Loss
    | Feedback
    | FeedbackLoss
    | FrameEnd
)
EVENT_KINDS = tuple(str(cls.__struct_config__.tag) for cls in Event.__args__)


class PolicyRecord(Struct, omit_defaults=True, frozen=True):
    """Which policy ran. A user's own comes with its text, which is never executed."""

    name: str
    built_in: bool
    source: str = ""
    settings: str = ""


class Header(Record, forbid_unknown_fields=False):
    format: int
    aoiemu: str
    policy: PolicyRecord
    replication: int
    scenario: dict[str, Any]


# polars learns a file's columns from its first rows and silently drops any that come later.
# The header therefore carries a blank value of every key that other records use.
HEADER_PADDING = {
    "frame": 0,
    "slot": 0,
    "client": "",
    "packet": 0,
    "age": 0,
    "state": "",
    "ack": False,
    "reason": "",
    "all_but": [""],
    "packets": [0],
    "events": 0,
}


class End(Record):
    """Closes a complete log: its last frame, and the number of events since the header."""

    frame: int
    events: int
