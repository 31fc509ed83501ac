"""Whether a priority function's value follows from its inputs alone.

Only then can a table, or a compiled copy, stand for it.
"""

import random
from collections.abc import Callable

import numpy as np

from aoiemu.exact.assumptions import NotApplicable
from aoiemu.exact.shares import Floats
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.fingerprint import Fingerprint


def global_randomness() -> object:
    """Changes whenever anything draws from Python's or NumPy's global generator."""
    return random.getstate(), Fingerprint(np.random.get_state()).digest


def repeatably(policy: ResolvedPolicy, evaluate: Callable[[], Floats]) -> Floats:
    """What `evaluate` gives, provided that a second time gives the same and changes nothing."""
    values = evaluate()  # may fill the function's own cache, which is harmless
    if policy.code is not None:
        before = Fingerprint(policy.code).digest, global_randomness()
        same = np.array_equal(values, evaluate(), equal_nan=True)
        if not same or before != (Fingerprint(policy.code).digest, global_randomness()):
            raise NotApplicable("needs a priority without randomness or state of its own")
    return values
