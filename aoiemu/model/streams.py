"""Random streams, keyed by seed, replication, purpose and client.

Philox is counter-based: a stream needs no seeding, and its n-th number can be computed directly.
The compiled engine relies on both.
"""

from dataclasses import dataclass

import numpy as np

# Purposes. The numbers are part of every result, so they never change.
CHANNEL, ARRIVALS, FEEDBACK, POLICY = range(4)

BLOCK = 2048  # slots or frames drawn at a time; results do not depend on it


@dataclass(frozen=True)
class Streams:
    seed: int
    replication: int

    def open(self, purpose: int, client: int = 0) -> np.random.Generator:
        key = np.array([self.seed, self.replication], dtype=np.uint64)
        return np.random.Generator(np.random.Philox(key=key, counter=[0, 0, client, purpose]))
