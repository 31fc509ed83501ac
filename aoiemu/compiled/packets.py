"""The packets' part of the kernel: ages, arrivals, queues and deliveries, with their totals.

A link out of a relay is treated as a client whose packets arrive from the link before it.
"""

from typing import Any

from aoiemu.compiled.jit import kernel
from aoiemu.compiled.luck import next_arrival


@kernel
def begin_frame(network: Any, frame: int, lockstep: bool) -> Any:
    """Age every link and return the highest age. In lockstep, also renew every packet."""
    stalest = frame
    for index in range(len(network.inputs)):
        known = network.inputs[index]
        known.age = frame - known.held
        stalest = min(stalest, known.held)
        if lockstep:
            known.backlog = 1
    return frame - stalest


@kernel
def close_books(network: Any, totals: Any, first: int, last: int, lockstep: bool) -> None:
    """Complete the totals of frames `first` to `last`."""
    for index in range(len(totals)):
        known, total = network.inputs[index], totals[index]
        _count_ages(network, index, total, last)
        total.waiting = known.backlog
        if lockstep:  # what was neither delivered nor is still waiting was replaced
            total.arrivals = total.backlog = last - first + 1
            total.drops += total.arrivals - total.deliveries - known.backlog


@kernel
def note_midpoint(network: Any, totals: Any, frame: int) -> None:
    for index in range(len(totals)):
        known, total = network.inputs[index], totals[index]
        _count_ages(network, index, total, frame)
        total.age_by_midpoint, total.deliveries_by_midpoint = total.age, total.deliveries
        total.waiting_at_midpoint = known.backlog


@kernel
def weighted_age_sum(network: Any, frame: int) -> float:
    """From the first frame to this one."""
    total = 0.0
    for index in range(len(network.links)):
        link = network.links[index]
        frames, age = frame - link.counted_to, frame - network.inputs[index].held
        total += link.curve_weight * (link.age_sum + (frames * (2 * age - frames + 1) >> 1))
    return total


@kernel
def _count_ages(network: Any, index: int, total: Any, frame: int) -> Any:
    """Add the ages of the frames up to this one that are not counted yet, if there are any."""
    link = network.links[index]
    frames, age = frame - link.counted_to, frame - network.inputs[index].held
    if frames:
        ages = frames * (2 * age - frames + 1) >> 1
        total.age += ages
        link.age_sum += ages
        total.max_age = max(total.max_age, age)
        total.frames_above += max(0, min(frames, age - link.threshold))
        link.counted_to = frame
        if total.steps_at:
            network.steps[total.steps_at + age - frames + 1] += 1
            network.steps[total.steps_at + age + 1] -= 1
    return frames > 0


@kernel
def admit_arrivals(network: Any, rings: Any, totals: Any, frame: int, frames: int) -> int:
    """Returns how many links wait, or -1 if a FIFO queue has outgrown its ring."""
    waiting = 0
    for index in range(len(totals)):
        known, link = network.inputs[index], network.links[index]
        known.system_time += 1
        if link.next_arrival == frame:
            link.next_arrival = next_arrival(network.arrivals[index], network.given, frame, frames)
            if not _admit(known, link, rings, totals[index], frame):
                return -1
        waiting += known.backlog > 0
        totals[index].backlog += known.backlog
    return waiting


@kernel
def _admit(known: Any, link: Any, rings: Any, total: Any, frame: int) -> bool:
    total.arrivals += 1
    if link.capacity == 0:
        total.drops += known.backlog
        known.backlog, known.system_time = 1, 0
    elif known.backlog == link.capacity:
        total.drops += 1
    elif known.backlog == rings.shape[1]:
        return False
    else:
        rings[link.ring_row, (link.ring_head + known.backlog) % rings.shape[1]] = frame
        if known.backlog == 0:
            known.system_time = 0
        known.backlog += 1
    return True


@kernel
def deliver(network: Any, index: int, rings: Any, total: Any, frame: int, slot: int) -> None:
    known, link = network.inputs[index], network.links[index]
    is_peak = _count_ages(network, index, total, frame)
    total.peaks += is_peak
    total.peak_age += is_peak * known.age
    packet, gap = frame - known.system_time, frame - link.delivery_frame
    total.deliveries += 1
    total.delay += known.system_time * known.slots_per_frame + slot
    total.early_drop += (packet - known.held) * (known.slots_per_frame - slot)
    total.inter_delivery += gap
    total.inter_delivery_squared += gap * gap
    known.held, link.delivery_frame = packet, frame
    known.last_delivery = (frame - 1) * known.slots_per_frame + slot
    known.backlog -= 1
    if link.capacity:
        link.ring_head = (link.ring_head + 1) % rings.shape[1]
        known.system_time = frame - rings[link.ring_row, link.ring_head]


@kernel
def expire(network: Any, totals: Any) -> None:
    for index in range(len(totals)):
        if network.inputs[index].expires:
            totals[index].drops += network.inputs[index].backlog
            network.inputs[index].backlog = 0
