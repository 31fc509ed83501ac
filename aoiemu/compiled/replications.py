"""The kernel's main loop: replications, their frames, and their slots."""

import math
from typing import Any, NamedTuple

from aoiemu.compiled import choice, packets
from aoiemu.compiled.jit import kernel
from aoiemu.compiled.luck import delivers, next_arrival

BY_TABLE, BY_SCORER, AMONG_ALL, AMONG_WAITING = range(4)
FINISHED, RING_FULL, TABLE_SHORT, ODD_PRIORITY, STOPPED = range(5)


class Setup(NamedTuple):
    frames: int
    slots_per_frame: int
    warmup: int
    midpoint: int
    seed: int
    rule: int
    lockstep: bool
    rescores_each_slot: bool
    tracks_channels: bool


class Scratch(NamedTuple):
    scores: Any
    rings: Any
    """A row for each FIFO queue."""
    table: Any
    """Priorities by client and age."""
    discarded: Any
    """Takes the totals of the warm-up."""
    picks: Any
    """Takes the last replication's decisions, unless it is empty."""
    pool: Any
    """The values that a compiled priority reads."""
    fault: Any
    """Takes the client, frame and slot at which a compiled priority gives up."""
    stop: Any
    """One flag, which another thread may raise."""


def run_replications(
    setup: Setup, start: Any, network: Any, scratch: Scratch, scorer: Any, first: int, totals: Any
) -> tuple[int, int, int]:
    """Fills a row of `totals` for each. Returns a status, the rows filled and the highest age."""
    oldest = 0
    for row in range(len(totals)):
        _reset(setup, start, network, first + row)
        scratch.picks[:] = -1
        status, age = _run(setup, network, scratch, scorer, totals[row])
        oldest = max(oldest, age)
        if status != FINISHED:
            return status, row, oldest
    return FINISHED, len(totals), oldest


@kernel
def _reset(setup: Setup, start: Any, network: Any, replication: int) -> None:
    _reset_sources(start.channels, network.channels, setup.seed, replication)
    _reset_sources(start.arrivals, network.arrivals, setup.seed, replication)
    _reset_sources(start.policy_stream, network.policy_stream, setup.seed, replication)
    for index in range(len(network.clients)):
        network.inputs[index], network.clients[index] = start.inputs[index], start.clients[index]
        first = next_arrival(network.arrivals[index], network.given, 0, setup.frames)
        network.clients[index].next_arrival = first


@kernel
def _reset_sources(start: Any, sources: Any, seed: int, replication: int) -> None:
    for index in range(len(sources)):
        sources[index] = start[index]
        sources[index].key[0], sources[index].key[1] = seed, replication


@kernel
def _run(setup: Setup, network: Any, scratch: Scratch, scorer: Any, counted: Any) -> Any:
    oldest = 0
    for first, last in ((1, setup.warmup), (setup.warmup + 1, setup.frames)):
        totals = counted if last == setup.frames else scratch.discarded
        for index in range(len(totals) if setup.lockstep else 0):
            totals[index].drops = network.inputs[index].backlog  # about to be replaced
        for frame in range(first, last + 1):
            oldest = max(oldest, packets.begin_frame(network, frame, setup.lockstep))
            if setup.rule == BY_TABLE and oldest >= scratch.table.shape[1]:
                return TABLE_SHORT, oldest
            status = _run_frame(setup, network, scratch, scorer, totals, frame)
            if status != FINISHED or scratch.stop[0]:
                return status or STOPPED, oldest
            if frame == setup.midpoint:
                packets.note_midpoint(network, totals, frame)
        packets.close_books(network, totals, first, last, setup.lockstep)
    return FINISHED, oldest


@kernel
def _run_frame(
    setup: Setup, network: Any, scratch: Scratch, scorer: Any, totals: Any, frame: int
) -> int:
    waiting, pick = len(totals), -1
    if not setup.lockstep:
        waiting = packets.admit_arrivals(network, scratch.rings, totals, frame, setup.frames)
        if waiting < 0:
            return RING_FULL
    for slot in range(1, setup.slots_per_frame + 1):
        if waiting == 0:
            break
        if not _score(setup, network, scratch, scorer, frame, slot):
            return ODD_PRIORITY
        if pick < 0 or setup.rescores_each_slot:  # or else the same client still ranks highest
            pick = _pick(setup, network, scratch)
        if pick >= 0 and _transmit(setup, network, scratch, totals[pick], pick, frame, slot):
            waiting, pick = waiting - 1, -1
    if not setup.lockstep:
        packets.expire(network, totals)
    return FINISHED


@kernel
def _score(setup: Setup, network: Any, scratch: Scratch, scorer: Any, frame: int, slot: int) -> Any:
    """Bring the scores up to date, if need be. False if one is not a finite number."""
    if setup.rule >= AMONG_ALL or (slot > 1 and not setup.rescores_each_slot):
        return True
    if setup.rule == BY_TABLE:
        return choice.look_up_scores(network.inputs, scratch.table, scratch.scores)
    if setup.tracks_channels:
        choice.predict_channels(network, (frame - 1) * setup.slots_per_frame + slot)
    inputs, scores = network.inputs, scratch.scores
    failed = scorer(inputs.ctypes, scores.ctypes, scratch.pool.ctypes, len(scores), frame, slot)
    if failed >= 0:
        scratch.fault[0], scratch.fault[1], scratch.fault[2] = failed, frame, slot
    return failed < 0


@kernel
def _pick(setup: Setup, network: Any, scratch: Scratch) -> Any:
    if setup.rule == AMONG_ALL:
        return choice.draw_among_all(network)
    if setup.rule == AMONG_WAITING:
        return choice.draw_among_waiting(network, scratch.scores)
    return choice.highest(scratch.scores)


@kernel
def _transmit(
    setup: Setup, network: Any, scratch: Scratch, total: Any, pick: int, frame: int, slot: int
) -> Any:
    """Send to a client, and return whether that left it with nothing waiting."""
    now = (frame - 1) * setup.slots_per_frame + slot
    known, client, channel = network.inputs[pick], network.clients[pick], network.channels[pick]
    if len(scratch.picks):
        scratch.picks[now - 1] = pick
    total.attempts += 1
    delivered = delivers(channel, network.given, now)
    if setup.tracks_channels:
        choice.learn_channel(channel, client, now, delivered)
    if delivered:
        packets.deliver(known, client, scratch.rings, total, frame, slot)
        if known.backlog == 0:
            scratch.scores[pick] = -math.inf
    return known.backlog == 0
