"""A frame's slots where a decision is a set of links, whose fate the medium settles."""

import math
from typing import Any

from aoiemu.compiled import choice, packets, resources
from aoiemu.compiled.jit import kernel, share
from aoiemu.compiled.kernel_setup import (
    AMONG_ALL,
    AT_RANDOM,
    BY_SHARES,
    FINISHED,
    GREEDILY,
    HIGHEST_TOTAL,
    IN_TURN,
    ODD_PRIORITY,
    Medium,
    Scratch,
    Setup,
)
from aoiemu.compiled.ordering import put_in_order
from aoiemu.compiled.philox import uniform
from aoiemu.model import medium as rules
from aoiemu.policies import selection

share(rules.least_room, rules.occupy, rules.vacate, rules.find_collisions, rules.survives)
share(selection.take_greedily, selection.take_highest_total, selection.take_in_turn)
share(selection.has_hope)
share(selection.take_by_shares, selection.take_by_draws, selection.search, selection.next_sender)


@kernel
def run_slots(
    setup: Setup,
    network: Any,
    scratch: Scratch,
    medium: Medium,
    scorer: Any,
    totals: Any,
    frame: int,
    waiting: int,
) -> int:
    own = medium.resources
    resources.begin_frame(network, own, totals, frame)
    for slot in range(1, setup.slots_per_frame + 1):
        if own.has_states:
            resources.begin_slot(setup, network, own, (frame - 1) * setup.slots_per_frame + slot)
        inputs, ready = network.inputs, waiting
        if setup.is_blind or own.has_batteries:
            inputs, ready = medium.seen, _as_seen(setup, network.inputs, medium)
        if ready == 0 and setup.taking != IN_TURN:
            continue
        if not choice.score(setup, network, inputs, own.extras, scratch, scorer, frame, slot):
            return ODD_PRIORITY
        count = _decide(setup, network, inputs, scratch.scores, medium)
        if count < 0:
            return ODD_PRIORITY
        for at in range(count if len(scratch.picks) else 0):
            scratch.picks[(frame - 1) * setup.slots_per_frame + slot - 1, at] = medium.links[at]
        totals[0].busy_slots += count > 0
        waiting += _send(setup, network, scratch, medium, totals, count, frame, slot)
    return FINISHED


@kernel
def curve_point(network: Any, medium: Medium, frame: int) -> float:
    if medium.resources.marks_costs:
        return resources.cost_so_far(medium.resources)
    return packets.weighted_age_sum(network, frame)


@kernel
def _as_seen(setup: Setup, inputs: Any, medium: Medium) -> int:
    """Fills `medium.seen`, and returns how many links may be picked."""
    ready = 0
    for link in range(len(inputs)):
        medium.seen[link] = inputs[link]
        seen = medium.seen[link]
        if setup.is_blind:
            seen.backlog, seen.system_time = 1, 0
        seen.backlog *= medium.resources.extras[link].energy > 0
        ready += seen.backlog > 0
    return ready


@kernel
def _decide(setup: Setup, network: Any, inputs: Any, scores: Any, medium: Medium) -> int:
    """Fills `medium.links` and returns their number, or -1 if a probability is none."""
    groups, order, links, stream = medium.groups, medium.order, medium.links, network.streams[0]
    if setup.taking == AT_RANDOM:
        return _at_random(stream, scores, links)
    if setup.taking == IN_TURN:
        count = selection.take_in_turn(groups, stream.start, links)
        stream.start = (stream.start + count) % len(inputs)
    elif setup.taking == HIGHEST_TOTAL:
        count = put_in_order(scores, max(7, len(scores)), order, medium.spare)
        return selection.take_highest_total(groups, order, count, scores, medium.spare, links)
    elif groups.most == 1 and setup.taking != BY_SHARES:
        links[0] = choice.pick_one(setup, network, inputs, scores)
        return int(links[0] >= 0)
    elif setup.taking == GREEDILY:
        wanted = len(scores) if len(groups.room) else groups.most
        count = put_in_order(scores, wanted, order, medium.spare)
        return selection.take_greedily(groups, order, count, links)
    elif setup.taking == BY_SHARES:
        number = choice.next_number(stream)
        count = selection.take_by_shares(groups.most, network.links.bound, number, links)
    else:
        for link in range(len(inputs)):
            is_drawn = setup.taking == AMONG_ALL or inputs[link].backlog
            scores[link] = network.links[link].share if is_drawn else 0.0
        for at in range(groups.most):
            medium.numbers[at] = choice.next_number(stream)
        count = selection.take_by_draws(groups, scores, medium.numbers, links)
    kept = 0
    for at in range(count):  # an empty link wastes its turn
        links[kept] = links[at]
        kept += inputs[links[at]].backlog > 0
    return kept


@kernel
def _at_random(stream: Any, chances: Any, links: Any) -> int:
    odd = 0
    for link in range(len(chances)):
        odd += (chances[link] > 1) | ((chances[link] < 0) & (chances[link] > -math.inf))
    count, link = 0, selection.next_sender(chances, 0, choice.next_number(stream))
    while link < len(chances):
        links[count], count = link, count + 1
        link = selection.next_sender(chances, link + 1, choice.next_number(stream))
    return -1 if odd else count


@kernel
def _send(
    setup: Setup,
    network: Any,
    scratch: Scratch,
    medium: Medium,
    totals: Any,
    count: int,
    frame: int,
    slot: int,
) -> int:
    """Returns the change in the number of links that wait."""
    now, change = (frame - 1) * setup.slots_per_frame + slot, 0
    if setup.taking == AT_RANDOM:
        rules.find_collisions(medium.groups, medium.links, count, medium.collided)
    for at in range(count):
        index, medium.arrived[at] = medium.links[at], 0
        known, link, total = network.inputs[index], network.links[index], totals[index]
        packet, is_lost = frame - known.system_time, medium.collided[at]
        if len(medium.reception) and not is_lost:
            number = uniform(network.streams[1 + index], now - 1)
            is_lost = not rules.survives(medium.reception, count, number)
        total.attempts += 1
        channel, delivered = network.channels[link.edge], False
        if known.backlog == 0 or is_lost:
            total.empty_polls += known.backlog == 0
            total.collisions += known.backlog > 0
        elif resources.gets_through(setup, network, medium.resources, channel, now):
            packets.deliver(network, index, scratch.rings, total, frame, slot)
            delivered, change = True, change - (known.backlog == 0)
            medium.arrived[at] = packet * link.feeds_a_relay
        resources.spend(medium.resources, index, total, delivered)
    for at in range(count):  # afterwards, as a relay may have sent its old packet in this slot
        if medium.arrived[at]:
            onward = medium.links[at] + 1
            known = network.inputs[onward]
            totals[onward].drops += known.backlog
            change += 1 - known.backlog
            known.backlog, known.system_time = 1, frame - medium.arrived[at]
    return change
