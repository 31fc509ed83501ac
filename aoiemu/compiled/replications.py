"""The kernel's main loop: replications and their frames."""

from typing import Any

from aoiemu.compiled import packets
from aoiemu.compiled.jit import kernel
from aoiemu.compiled.kernel_setup import (
    BY_TABLE,
    FINISHED,
    RING_FULL,
    STEPS_SHORT,
    STOPPED,
    TABLE_SHORT,
    Scratch,
    Setup,
)
from aoiemu.compiled.luck import next_arrival

run_slots: Any = None
curve_point: Any = None
"""Each compiled copy gets those of `one_link` or `many_links`, so the first pays for no more."""


def run_replications(
    setup: Setup,
    start: Any,
    network: Any,
    scratch: Scratch,
    medium: Any,
    scorer: Any,
    replication: int,
    rows: Any,
) -> tuple[int, int, int]:
    """Fills a row of totals for each. Returns a status, the rows filled and the highest age."""
    oldest = 0
    for row in range(len(rows)):
        _reset(setup, start, network, replication + row)
        scratch.picks[:] = -1
        point = 0
        for first, last in ((1, setup.warmup), (setup.warmup + 1, setup.frames)):
            totals = rows[row] if last == setup.frames else scratch.discarded
            for index in range(len(totals) if setup.lockstep else 0):
                totals[index].drops = network.inputs[index].backlog  # about to be replaced
            for frame in range(first, last + 1):
                oldest = max(oldest, packets.begin_frame(network, frame, setup.lockstep))
                is_short = setup.reads_ages and oldest >= scratch.table.shape[1]
                if setup.scoring == BY_TABLE and is_short:
                    return TABLE_SHORT, row, oldest
                if oldest >= setup.age_limit:
                    return STEPS_SHORT, row, oldest
                waiting = len(totals)
                if not setup.lockstep:
                    rings = scratch.rings
                    waiting = packets.admit_arrivals(network, rings, totals, frame, setup.frames)
                    if waiting < 0:
                        return RING_FULL, row, oldest
                status = run_slots(setup, network, scratch, medium, scorer, totals, frame, waiting)
                if status != FINISHED or scratch.stop[0]:
                    return status or STOPPED, row, oldest
                if setup.any_expire:
                    packets.expire(network, totals)
                if frame == scratch.checkpoints[point]:
                    scratch.curves[row, point] = curve_point(network, medium, frame)
                    point += 1
                if frame == setup.midpoint:
                    packets.note_midpoint(network, totals, frame)
            packets.close_books(network, totals, first, last, setup.lockstep)
    return FINISHED, len(rows), oldest


@kernel
def _reset(setup: Setup, start: Any, network: Any, replication: int) -> None:
    _reset_sources(start.channels, network.channels, setup.seed, replication)
    _reset_sources(start.arrivals, network.arrivals, setup.seed, replication)
    _reset_sources(start.streams, network.streams, setup.seed, replication)
    for index in range(len(network.links)):
        network.inputs[index], network.links[index] = start.inputs[index], start.links[index]
        first = next_arrival(network.arrivals[index], network.given, 0, setup.frames)
        network.links[index].next_arrival = first


@kernel
def _reset_sources(start: Any, sources: Any, seed: int, replication: int) -> None:
    for index in range(len(sources)):
        sources[index] = start[index]
        sources[index].key[0], sources[index].key[1] = seed, replication
