"""An event as a line for people to read."""

from aoiemu.display.text import printable
from aoiemu.events.schema import Decision, Discard, Event, Feedback, Idle, Reorder

_LAYOUT = "{:>8} {:>4}  {:<13} {:<12} {:>8}  {}"
HEADING = _LAYOUT.format("frame", "slot", "event", "client", "packet", "").rstrip()
IDLE_REASONS = {"empty": "no packet waits", "policy": "the policy chose to idle"}


def event_line(event: Event) -> str:
    client = getattr(event, "client", "")
    if client is None:
        client = "(others)" if getattr(event, "all_but", ()) else "(all)"
    slot, packet = getattr(event, "slot", ""), getattr(event, "packet", "")
    line = _LAYOUT.format(event.frame, slot, event.event, printable(client), packet, _remark(event))
    return printable(line.rstrip())


def _remark(event: Event) -> str:
    match event:
        case Decision():
            return f"age {event.age}"
        case Feedback():
            return "ack" if event.ack else "nack"
        case Idle():
            return IDLE_REASONS[event.reason]
        case Discard():
            return event.reason + (f", all but {', '.join(event.all_but)}" if event.all_but else "")
        case Reorder():
            return "now " + " ".join(map(str, event.packets))
    state = getattr(event, "state", None)
    return f"channel {state}" if state else ""
