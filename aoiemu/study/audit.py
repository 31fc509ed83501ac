"""Holds the compiled engine to the emulator, on the opening frames of a study's own runs.

The two are equal by design and by test. This catches what neither can foresee: a new NumPy or
numba, an odd processor, damaged machine code.
"""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from aoiemu.analysis.ledger import decisions
from aoiemu.analysis.recorder import record
from aoiemu.emulator.network import emulate
from aoiemu.errors import InputError
from aoiemu.model.scenario import Scenario
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.study.effort import rough_seconds

if TYPE_CHECKING:
    from aoiemu.compiled.engine import Twin

_SHARE_OF_TIME = 0.005
_FEWEST_SLOTS = 32
_UNTIMED = nullcontext()


def opening(scenario: Scenario, runs: int) -> Scenario:
    """As many frames as the emulator does in a small share of the compiled runs' time."""
    affordable = runs * rough_seconds(scenario, True) / rough_seconds(scenario, False)
    slots = max(_FEWEST_SLOTS, _SHARE_OF_TIME * affordable * scenario.slots)
    frames = min(scenario.frames, max(1, int(slots) // scenario.slots_per_frame))
    return replace(scenario, frames=frames, warmup=scenario.warmup * frames // scenario.frames)


def mismatch(
    twin: "Twin",
    stretch: Scenario,
    policy: ResolvedPolicy,
    replication: int,
    timed: AbstractContextManager[None] = _UNTIMED,
) -> str:
    """What the engines disagree on, or nothing."""
    compiled, picks = twin.trace(stretch, range(replication, replication + 1))
    try:
        with timed:
            events = list(chain.from_iterable(emulate(stretch, policy, replication)))
    except InputError:
        return "whether the policy fails"
    for slot, (links, emulated) in enumerate(zip(picks, decisions(stretch, events), strict=True)):
        if links != emulated:
            frame, within = divmod(slot, stretch.slots_per_frame)
            return f"the decision in frame {frame + 1}, slot {within + 1}"
    found = compiled.columns()
    for name, expected in record(stretch, [events], twin.recording).columns().items():
        if not np.array_equal(found[name], expected, equal_nan=True):
            return f"`{name}`"
    return ""
