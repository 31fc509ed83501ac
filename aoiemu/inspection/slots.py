"""What the scheduler saw in one slot of a log, and what came of it."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import chain

from aoiemu.analysis.ledger import Ledger
from aoiemu.display.events import IDLE_REASONS
from aoiemu.errors import InputError
from aoiemu.events import schema
from aoiemu.events.reader import LogReader
from aoiemu.exact.shares import shares
from aoiemu.inspection.records import logged_policy, record_of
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


@dataclass(frozen=True)
class SlotAccount:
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


def account_of(reader: LogReader, frame: int, slot: int, policy: PolicyLike | None) -> SlotAccount:
    scenario = reader.scenario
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
    return SlotAccount(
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
