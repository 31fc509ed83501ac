"""The scheduler's part of the kernel. A pick of -1 idles."""

import math
from typing import Any

import numpy as np

from aoiemu.compiled.jit import kernel, share
from aoiemu.compiled.kernel_setup import (
    AMONG_ALL,
    AMONG_WAITING,
    BY_TABLE,
    NO_SCORES,
    Scratch,
    Setup,
)
from aoiemu.compiled.philox import uniform
from aoiemu.compiled.records import CHAIN
from aoiemu.policies import channel_belief
from aoiemu.policies.channel_belief import delivery_chance, good_after, good_given

share(channel_belief.stationary_good, good_after, good_given, delivery_chance)


@kernel
def score(
    setup: Setup,
    network: Any,
    inputs: Any,
    extras: Any,
    scratch: Scratch,
    scorer: Any,
    frame: int,
    slot: int,
) -> Any:
    """Bring the scores up to date. False if a priority fails."""
    scores = scratch.scores
    if setup.scoring == NO_SCORES:
        return True
    if setup.scoring == BY_TABLE:
        return _look_up(inputs, scratch.table, scores, setup.reads_ages)
    if setup.tracks_channels:
        _predict_channels(network, inputs, (frame - 1) * setup.slots_per_frame + slot)
    pool = scratch.pool.ctypes
    failed = scorer(inputs.ctypes, extras.ctypes, scores.ctypes, pool, len(scores), frame, slot)
    if failed >= 0:
        scratch.fault[0], scratch.fault[1], scratch.fault[2] = failed, frame, slot
    return failed < 0


@kernel
def _look_up(inputs: Any, table: Any, scores: Any, reads_ages: bool) -> bool:
    sound = True
    for index in range(len(inputs)):
        age = np.uint64(inputs[index].age if reads_ages else 1)  # unsigned cannot wrap round
        found = table[index, age]
        sound &= found == found
        scores[index] = found if inputs[index].backlog else -math.inf
    return sound


@kernel
def pick_one(setup: Setup, network: Any, inputs: Any, scores: Any) -> Any:
    if setup.taking == AMONG_ALL:
        return _draw_among_all(network, inputs)
    if setup.taking == AMONG_WAITING:
        return _draw_among_waiting(network, inputs, scores)
    return highest(scores)


@kernel
def highest(scores: Any) -> int:
    pick, best = -1, -math.inf
    for index in range(len(scores)):
        if scores[index] > best:
            pick, best = index, scores[index]
    return pick


@kernel
def next_number(stream: Any) -> Any:
    stream.step += 1
    return uniform(stream, stream.step)


@kernel
def _count_up_to(bounds: Any, target: float) -> int:
    """bisect_right short of the last bound, with no branch for the processor to mispredict."""
    low, size = 0, len(bounds)
    while size > 1:
        half = size >> 1
        low += half * (bounds[low + half - 1] <= target)
        size -= half
    return low


@kernel
def _draw_among_all(network: Any, inputs: Any) -> Any:
    target = next_number(network.streams[0]) * network.links[-1].bound
    pick = _count_up_to(network.links.bound, target)
    return pick if inputs[pick].backlog else -1


@kernel
def _draw_among_waiting(network: Any, inputs: Any, bounds: Any) -> int:
    total, last = 0.0, -1
    for index in range(len(bounds)):
        if inputs[index].backlog:
            total, last = total + network.links[index].share, index
        bounds[index] = total
    return _count_up_to(bounds[: last + 1], next_number(network.streams[0]) * total)


@kernel
def _predict_channels(network: Any, inputs: Any, now: int) -> None:
    for index in range(len(inputs)):
        chain = network.channels[network.links[index].edge]
        if chain.kind == CHAIN and not chain.is_observed and inputs[index].backlog:
            good = good_after(chain, chain.good, now - chain.learnt_in)
            inputs[index].belief = delivery_chance(chain, good)


@kernel
def learn_channel(chain: Any, now: int, delivered: bool) -> None:
    if chain.kind == CHAIN and not chain.is_observed:
        prior = good_after(chain, chain.good, now - chain.learnt_in)
        chain.good, chain.learnt_in = good_given(chain, prior, delivered), now
