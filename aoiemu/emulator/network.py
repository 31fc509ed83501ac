"""Wires the entities together and runs the clock."""

from collections.abc import Iterator
from functools import partial

import simpy

from aoiemu.emulator.base_station import BaseStation
from aoiemu.emulator.buffers import Buffers, LockstepBuffers
from aoiemu.emulator.channel import channel
from aoiemu.emulator.feedback_path import feedback_path
from aoiemu.emulator.messages import Attempt, Emit, Mailbox
from aoiemu.emulator.scheduler import Scheduler
from aoiemu.errors import InputError
from aoiemu.events.schema import Event
from aoiemu.model.features import EMULATOR_HANDLES, unhandled
from aoiemu.model.scenario import Scenario, renews_in_lockstep
from aoiemu.model.streams import CHANNEL, POLICY, Streams
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.knowledge import Knowledge

_BATCH_SLOTS = 256


def emulate(scenario: Scenario, policy: ResolvedPolicy, replication: int) -> Iterator[list[Event]]:
    """One run's events, in batches. A policy that cannot start raises at once."""
    if use := unhandled(scenario, EMULATOR_HANDLES):
        raise InputError(f"{use.fact}, which the emulator does not handle")
    env = simpy.Environment()
    events: list[Event] = []
    _connect(env, scenario, policy, Streams(scenario.seed, replication), events.append)
    return _batches(env, scenario, events)


def _connect(
    env: simpy.Environment, scenario: Scenario, policy: ResolvedPolicy, streams: Streams, emit: Emit
) -> None:
    knowledge = Knowledge(scenario)
    buffers = (
        LockstepBuffers(scenario, knowledge, emit)
        if renews_in_lockstep(scenario)
        else Buffers(scenario, streams, knowledge, emit)
    )
    station = BaseStation(env, scenario, knowledge, buffers, emit)
    scheduler = Scheduler(scenario, policy, knowledge, streams.open(POLICY), emit)
    to_scheduler: Mailbox[list[Attempt]] = Mailbox(env)
    to_feedback_path: Mailbox[Attempt | None] = Mailbox(env)
    to_channels: list[Mailbox[Attempt]] = [Mailbox(env) for _ in scenario.clients]

    env.process(scheduler.run(to_scheduler, station.decisions))
    env.process(feedback_path(scenario, streams, to_feedback_path, station.feedback, emit))
    for index, (client, inbox) in enumerate(zip(scenario.clients, to_channels, strict=True)):
        rng = partial(streams.open, CHANNEL, index)
        env.process(channel(client, scenario.slots_per_frame, rng, inbox, to_feedback_path, emit))
    # Last, so that every other entity is listening when the first slot begins.
    env.process(station.run(to_scheduler, to_channels, to_feedback_path))


def _batches(
    env: simpy.Environment, scenario: Scenario, events: list[Event]
) -> Iterator[list[Event]]:
    # Many clients can make many events in a slot, and so shorten the batches.
    step = max(1, min(_BATCH_SLOTS, 20 * _BATCH_SLOTS // len(scenario.clients)))
    # run(until=t) stops before anything happens at t, so the clock must pass the last slot's end.
    for until in range(step, scenario.slots + step + 1, step):
        try:
            env.run(until=until)
        except Exception:
            if events:
                yield events  # what led up to the failure belongs in the log
            raise
        if events:
            yield events.copy()
            events.clear()
