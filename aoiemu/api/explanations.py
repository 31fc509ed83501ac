"""One slot of a log, explained."""

import math
from collections import deque
from dataclasses import asdict, dataclass, fields
from itertools import chain
from typing import Any

from aoiemu.analysis.ledger import Ledger
from aoiemu.api.arguments import PathLike, open_log
from aoiemu.api.result import Result
from aoiemu.api.runs import logged_policy, record_of
from aoiemu.display.events import IDLE_REASONS
from aoiemu.display.sheet import Cell, Sheet, Table
from aoiemu.errors import InputError
from aoiemu.events import schema
from aoiemu.events.reader import LogReader
from aoiemu.exact.shares import shares
from aoiemu.model import checks
from aoiemu.model.scenario import Scenario
from aoiemu.policies.base import ResolvedPolicy, blame
from aoiemu.policies.knowledge import Knowledge
from aoiemu.policies.lookup import PolicyLike
from aoiemu.policies.priority import PriorityPolicy
from aoiemu.policies.randomized import RandomizedPolicy


@dataclass(frozen=True)
class ClientState:
    """As the slot began. Ages and system times are in frames."""

    name: str
    age: int
    believed_age: int
    packet: int | None
    system_time: int | None
    backlog: int
    priority: float | None
    chance: float | None
    """Of being drawn by a randomized policy."""


@dataclass(frozen=True, repr=False)
class Explanation(Result):
    policy: str
    frame: int
    slot: int
    clients: list[ClientState]
    picked: str | None
    tied_with: list[str]
    """The other clients whose priority equalled the winner's."""
    outcome: str
    """delivery, duplicate, loss or idle; or "unknown" where a partial log stops short."""
    state: str | None
    """A Gilbert-Elliott channel's."""
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        clients = [asdict(client) for client in self.clients]
        for client in clients:
            if client["priority"] in (float("inf"), float("-inf")):  # JSON has no infinity
                client["priority"] = str(client["priority"])
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "clients": clients
        }

    def _sheet(self) -> Sheet:
        # Sorted by priority, the rows that matter survive the cut of a long table.
        ranked = sorted(
            self.clients,
            key=lambda c: (c.name != self.picked, c.priority is None, -(c.priority or 0)),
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
                "picked" if c.name == self.picked else ("tied" if c.name in self.tied_with else "")
                for c in ranked
            ],
        }
        if columns["believed\nage"] == columns["age\n(frames)"]:
            del columns["believed\nage"]
        for name in ("priority", "chance"):
            if all(value is None for value in columns[name]):
                del columns[name]
        table = Table("", list(columns), list(zip(*columns.values(), strict=True)))
        heading = f"Frame {self.frame}, slot {self.slot}, under {self.policy}"
        return [heading, table, self._verdict(), *self.notes]

    def _verdict(self) -> str:
        if self.picked is None:
            return (
                "Nothing was sent."
                if self.outcome == "idle"
                else "The log ends before the decision."
            )
        tie = (
            " by a tie, which goes to the first client listed in the scenario"
            if self.tied_with
            else ""
        )
        channel = f", with the channel {self.state}" if self.state else ""
        return f"Client {self.picked} won{tie}. Outcome: {self.outcome}{channel}."


def explain(
    log: PathLike, frame: int, slot: int = 1, *, policy: PolicyLike | None = None
) -> Explanation:
    """What the scheduler saw in one slot, whom it picked and what came of it.

    Priorities come from the log's policy if that is built in, and otherwise only from `policy`.
    Naming another policy shows what that one would have picked.
    """
    reader = open_log(log)
    scenario = reader.scenario
    frame = checks.integer("frame", frame, 1, scenario.frames)
    slot = checks.integer("slot", slot, 1, scenario.slots_per_frame)
    resolved = logged_policy(reader, policy)
    ledger, knowledge, events = _replay(reader, frame, slot)
    picked = next((e.client for e in events if isinstance(e, schema.Decision)), None)
    ends = (schema.Delivery, schema.Duplicate, schema.Loss, schema.Idle)
    end = next((event for event in events if isinstance(event, ends)), None)

    notes = [f"Idle: {IDLE_REASONS[end.reason]}."] if isinstance(end, schema.Idle) else []
    priorities = _priorities(scenario, resolved, knowledge, notes)
    chances = _chances(scenario, resolved, knowledge)
    highest = max(priorities.values(), default=None)
    top = [name for name, value in priorities.items() if value == highest]
    if resolved and _identity(record_of(resolved)) != _identity(reader.header.policy):
        notes.append(f"This shows {resolved.name}, which is not the code that ran.")
    if resolved and top and top[0] != picked:
        notes.append(f"{resolved.name} would pick client {top[0]} here.")
    clients = []
    for name in scenario.names:
        packets = ledger.packets(name)
        packet, waited = (packets[0], frame - packets[0]) if packets else (None, None)
        ages = ledger.age(name), ledger.believed_age(name)
        scores = _as_float(priorities.get(name)), chances.get(name)
        clients.append(ClientState(name, *ages, packet, waited, len(packets), *scores))
    return Explanation(
        policy=reader.header.policy.name,
        frame=frame,
        slot=slot,
        clients=clients,
        picked=picked,
        tied_with=top[1:] if top[:1] == [picked] else [],
        outcome=end.event if end else "unknown",
        state=getattr(end, "state", None),
        notes=notes,
    )


def _as_float(priority: float | None) -> float | None:
    """For showing only: as floats, large whole numbers would tie where the scheduler saw none."""
    if priority is None:
        return None
    try:
        return float(priority)
    except OverflowError:
        return math.inf if priority > 0 else -math.inf


def _identity(policy: schema.PolicyRecord) -> object:
    """A user's policy may go by several names, but has one text."""
    return policy.name if policy.built_in else (policy.source, policy.settings)


def _replay(
    reader: LogReader, frame: int, slot: int
) -> tuple[Ledger, Knowledge, list[schema.Event]]:
    """The state as a slot began, and that slot's events."""
    scenario = reader.scenario
    ledger, knowledge = Ledger(scenario), Knowledge(scenario)
    index_of = {name: index for index, name in enumerate(scenario.names)}
    events: list[schema.Event] = []
    reached = 0
    knowledge.begin_frame(1)
    for event in chain.from_iterable(reader.batches(unfinished_frame=True)):
        reached = event.frame
        if reached == frame and getattr(event, "slot", 0) == slot:
            events.append(event)
            continue
        if events:
            break
        ledger.apply(event)
        if type(event) is schema.FrameEnd:
            knowledge.begin_frame(reached + 1)
        elif type(event) is schema.Feedback:
            index, now = (
                index_of[event.client],
                (reached - 1) * scenario.slots_per_frame + event.slot,
            )
            sent = now - scenario.clients[index].feedback.delay
            knowledge.learn(index, event.packet, sent, event.ack)
    if reached < frame:
        raise InputError(f"{reader.path} is partial, and stops in frame {reached}")
    knowledge.slot = slot
    for name, index in index_of.items():
        knowledge.in_flight[index] = ledger.in_flight[name]
        if packets := ledger.packets(name):
            knowledge.next_packet[index], knowledge.queues[index] = packets[0], deque(packets)
    return ledger, knowledge, events


def _priorities(
    scenario: Scenario, policy: ResolvedPolicy | None, knowledge: Knowledge, notes: list[str]
) -> dict[str, float]:
    if policy is None:
        notes.append("To see priorities, name the policy's code with --policy file.py:name.")
    elif not isinstance(policy, PriorityPolicy | RandomizedPolicy):
        notes.append(f"{policy.name} decides without priorities.")
    if not isinstance(policy, PriorityPolicy):
        return {}
    waiting = sorted(knowledge.next_packet)
    try:
        scores = policy.scorer(scenario, knowledge)(waiting)
    except Exception as error:
        notes.append(f"{policy.name} fails in this slot: {blame(error)}")
        return {}
    return {scenario.names[index]: score for index, score in zip(waiting, scores, strict=True)}


def _chances(
    scenario: Scenario, policy: ResolvedPolicy | None, knowledge: Knowledge
) -> dict[str, float]:
    if not isinstance(policy, RandomizedPolicy):
        return {}
    share = shares(scenario)
    drawn = list(knowledge.next_packet) if policy.work_conserving else range(len(share))
    total = sum(share[index] for index in drawn)
    return {scenario.names[index]: share[index] / total for index in drawn}
