"""The types of the events that `aoiemu.trace` yields. The modules beside this are internal."""

from aoiemu.events.schema import (
    Arrival,
    Decision,
    Delivery,
    Discard,
    Duplicate,
    Event,
    Feedback,
    FeedbackLoss,
    FrameEnd,
    Idle,
    Loss,
    Reorder,
    Transmission,
)

__all__ = [
    "Arrival",
    "Decision",
    "Delivery",
    "Discard",
    "Duplicate",
    "Event",
    "Feedback",
    "FeedbackLoss",
    "FrameEnd",
    "Idle",
    "Loss",
    "Reorder",
    "Transmission",
]
