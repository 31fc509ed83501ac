"""A frame's slots where one client at a time is sent a packet, as in the paper."""

import math
from typing import Any

from aoiemu.compiled import choice, packets
from aoiemu.compiled.jit import kernel
from aoiemu.compiled.kernel_setup import FINISHED, ODD_PRIORITY, Scratch, Setup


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
        if is_stale and not choice.score(setup, network, inputs, scratch, scorer, frame, slot):
            return ODD_PRIORITY
        if pick < 0 or setup.rescores_each_slot:  # or else the same client still ranks highest
            pick = choice.pick_one(setup, network, inputs, scratch.scores)
        if pick >= 0:
            if len(scratch.picks):
                scratch.picks[(frame - 1) * setup.slots_per_frame + slot - 1, 0] = pick
            packets.transmit(setup, network, scratch.rings, totals[pick], pick, pick, frame, slot)
            if inputs[pick].backlog == 0:
                scratch.scores[pick] = -math.inf
                waiting, pick = waiting - 1, -1
    return FINISHED
