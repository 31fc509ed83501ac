"""Channel outcomes and arrivals: the same numbers as the model draws, read only where needed."""

from typing import Any

from aoiemu.compiled.jit import kernel
from aoiemu.compiled.philox import uniform
from aoiemu.compiled.records import GIVEN, INDEPENDENT, PERIODIC


@kernel
def delivers(channel: Any, given: Any, slot: int) -> Any:
    if channel.kind == GIVEN:
        return given[channel.start + (slot - 1) % channel.length] == 1
    return _hits(channel, slot)


@kernel
def next_arrival(arrivals: Any, given: Any, frame: int, frames: int) -> Any:
    """The first arrival after `frame`, which is 0 or the last one. Past `frames` if none."""
    if arrivals.kind == PERIODIC:
        return frame + arrivals.period if frame else arrivals.start
    if arrivals.kind == GIVEN:
        arrivals.step += 1
        listed = arrivals.step < arrivals.length
        return given[arrivals.start + arrivals.step] if listed else frames + 1
    frame += 1
    while frame <= frames and not _hits(arrivals, frame):
        frame += 1
    return frame


@kernel
def _hits(source: Any, step: int) -> Any:
    if source.kind == INDEPENDENT:
        return uniform(source, step - 1) < source.p_good
    number = uniform(source, 2 * step + 1)
    return number < (source.p_bad if is_bad(source, step) else source.p_good)


@kernel
def is_bad(chain: Any, step: int) -> Any:
    """Looks back to the last move that settled the state, so unused steps cost nothing."""
    flipped, bad = False, chain.bad == 1
    for earlier in range(step, chain.step, -1):
        number = uniform(chain, 2 * earlier)
        if earlier == 0:
            bad = number < chain.good_to_bad / (chain.good_to_bad + chain.bad_to_good)
            break
        bad_if_good, bad_if_bad = number < chain.good_to_bad, number < 1 - chain.bad_to_good
        if bad_if_good == bad_if_bad:
            bad = bad_if_good
            break
        flipped ^= bad_if_good
    chain.step, chain.bad = step, bad ^ flipped
    return bad ^ flipped
