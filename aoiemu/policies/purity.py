"""Whether a priority function's value follows from its inputs alone.

Only then can a table, or a compiled copy, stand for it.
"""

import random
from collections.abc import Callable
from threading import current_thread, main_thread

import numpy as np

from aoiemu.exact.assumptions import NotApplicable
from aoiemu.exact.shares import Floats
from aoiemu.model.scenario import Scenario, own_parts
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.fingerprint import Fingerprint


def global_randomness() -> object:
    """Changes whenever anything draws from Python's or NumPy's global generator."""
    return random.getstate(), Fingerprint(np.random.get_state()).digest


STRAY_RANDOMNESS = (
    "your own code draws from `random`, `numpy.random` or a generator of its own, so the seed "
    "does not fix its runs and policies do not meet the same luck. "
    "Draw from the `rng` that it is given"
)


def randomness_watch(scenario: Scenario, policy: ResolvedPolicy) -> Callable[[], bool]:
    """A function that tells whether a user's code has randomness that the seed does not fix."""
    parts = own_parts(scenario)
    if policy.code is None and not parts:
        return lambda: False
    if Fingerprint((policy.code, parts)).has_generator:
        return lambda: True
    if current_thread() is not main_thread():  # as on a Dask worker, where others draw too
        return lambda: False
    before = global_randomness()
    return lambda: global_randomness() != before


def repeatably(policy: ResolvedPolicy, evaluate: Callable[[], Floats]) -> Floats:
    """What `evaluate` gives, provided that a second time gives the same and changes nothing."""
    values = evaluate()  # may fill the function's own cache, which is harmless
    if policy.code is not None:
        before = Fingerprint(policy.code).digest, global_randomness()
        same = np.array_equal(values, evaluate(), equal_nan=True)
        if not same or before != (Fingerprint(policy.code).digest, global_randomness()):
            raise NotApplicable("needs a priority without randomness or state of its own")
    return values
