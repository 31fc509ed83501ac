"""The scheduler's part of the kernel. A pick of -1 idles."""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from aoiemu.compiled.jit import OPTIONS, kernel
from aoiemu.compiled.philox import uniform
from aoiemu.compiled.records import CHAIN
from aoiemu.policies import channel_belief
from aoiemu.policies.channel_belief import delivery_chance, good_after, good_given

for _formula in (channel_belief.stationary_good, good_after, good_given, delivery_chance):
    register_jitable(**OPTIONS)(_formula)


@kernel
def look_up_scores(inputs: Any, table: Any, scores: Any) -> bool:
    """Scores from a table by client and age. False if one is not finite."""
    finite = True
    for index in range(len(inputs)):
        score = table[index, np.uint64(inputs[index].age)]  # unsigned skips a check for wrapping
        finite &= math.isfinite(score)
        scores[index] = score if inputs[index].backlog else -math.inf
    return finite


@kernel
def highest(scores: Any) -> int:
    pick, best = -1, -math.inf
    for index in range(len(scores)):
        if scores[index] > best:
            pick, best = index, scores[index]
    return pick


@kernel
def _next_number(stream: Any) -> Any:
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
def draw_among_all(network: Any) -> Any:
    clients = network.clients
    target = _next_number(network.policy_stream[0]) * clients[-1].bound
    pick = _count_up_to(clients.bound, target)
    return pick if network.inputs[pick].backlog else -1


@kernel
def draw_among_waiting(network: Any, bounds: Any) -> int:
    total, last = 0.0, -1
    for index in range(len(bounds)):
        if network.inputs[index].backlog:
            total, last = total + network.clients[index].share, index
        bounds[index] = total
    target = _next_number(network.policy_stream[0]) * total
    return _count_up_to(bounds[: last + 1], target)


@kernel
def predict_channels(network: Any, now: int) -> None:
    for index in range(len(network.inputs)):
        chain, client = network.channels[index], network.clients[index]
        if chain.kind == CHAIN and network.inputs[index].backlog:
            good = good_after(chain, client.good, now - client.learnt_in)
            network.inputs[index].belief = delivery_chance(chain, good)


@kernel
def learn_channel(chain: Any, client: Any, now: int, delivered: bool) -> None:
    if chain.kind == CHAIN:
        prior = good_after(chain, client.good, now - client.learnt_in)
        client.good, client.learnt_in = good_given(chain, prior, delivered), now
