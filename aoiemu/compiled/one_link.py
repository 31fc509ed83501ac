"""A frame's slots where one client at a time is sent a packet, as in the paper."""

import math
from typing import Any

from aoiemu.compiled import choice, packets
from aoiemu.compiled.jit import kernel
from aoiemu.compiled.kernel_setup import FINISHED, ODD_PRIORITY, Scratch, Setup
from aoiemu.compiled.luck import delivers


@kernel
def run_slots(
    setup: Setup,
    network: Any,
    scratch: Scratch,
    _medium: None,
    scorer: Any,
    totals: Any,
    frame: int,
    waiting: int,
) -> int:
    pick, inputs = -1, network.inputs
    for slot in range(1, setup.slots_per_frame + 1):
        if waiting == 0:
            break
        is_stale = slot == 1 or setup.rescores_each_slot
        # No priority that reads the extra inputs comes here, so anything can stand for them.
        if is_stale and not choice.score(
            setup, network, inputs, inputs, scratch, scorer, frame, slot
        ):
            return ODD_PRIORITY
        if pick < 0 or setup.rescores_each_slot:  # or else the same client still ranks highest
            pick = choice.pick_one(setup, network, inputs, scratch.scores)
        if pick >= 0:
            now, channel = (frame - 1) * setup.slots_per_frame + slot, network.channels[pick]
            if len(scratch.picks):
                scratch.picks[now - 1, 0] = pick
            totals[pick].attempts += 1
            delivered = delivers(channel, network.given, now)
            if setup.tracks_channels:
                choice.learn_channel(channel, now, delivered)
            if delivered:
                packets.deliver(network, pick, scratch.rings, totals[pick], frame, slot)
            if inputs[pick].backlog == 0:
                scratch.scores[pick] = -math.inf
                waiting, pick = waiting - 1, -1
    return FINISHED


@kernel
def curve_point(network: Any, _medium: None, frame: int) -> float:
    return packets.weighted_age_sum(network, frame)
