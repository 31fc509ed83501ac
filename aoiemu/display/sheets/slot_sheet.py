"""One slot, explained."""

from typing import TYPE_CHECKING

from aoiemu.display.sheet import Cell, Sheet, Table

if TYPE_CHECKING:
    from aoiemu.api.explanations import Explanation


def sheet(slot: "Explanation") -> Sheet:
    # Sorted by priority, the rows that matter survive the cut of a long table.
    ranked = sorted(
        slot.clients,
        key=lambda c: (c.name != slot.picked, c.priority is None, -(c.priority or 0)),
    )
    columns: dict[str, list[Cell]] = {
        "client": [client.name for client in ranked],
        "age\n(frames)": [client.age for client in ranked],
        "believed\nage": [client.believed_age for client in ranked],
        "waiting\npacket": [None if c.packet is None else str(c.packet) for c in ranked],
        "system time\n(frames)": [client.system_time for client in ranked],
        "backlog": [client.backlog for client in ranked],
        "priority": [client.priority for client in ranked],
        "chance": [client.chance for client in ranked],
        "": [
            "picked" if c.name == slot.picked else ("tied" if c.name in slot.tied_with else "")
            for c in ranked
        ],
    }
    if columns["believed\nage"] == columns["age\n(frames)"]:
        del columns["believed\nage"]
    for name in ("priority", "chance"):
        if all(value is None for value in columns[name]):
            del columns[name]
    table = Table("", list(columns), list(zip(*columns.values(), strict=True)))
    heading = f"Frame {slot.frame}, slot {slot.slot}, under {slot.policy}"
    return [heading, table, _verdict(slot), *slot.notes]


def _verdict(slot: "Explanation") -> str:
    if slot.picked is None:
        return (
            "Nothing was sent." if slot.outcome == "idle" else "The log ends before the decision."
        )
    tie = (
        " by a tie, which goes to the first client listed in the scenario" if slot.tied_with else ""
    )
    channel = f", with the channel {slot.state}" if slot.state else ""
    return f"Client {slot.picked} won{tie}. Outcome: {slot.outcome}{channel}."
