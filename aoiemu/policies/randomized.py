"""The stationary randomized policies. Each decision takes one number of the policy's stream."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from aoiemu.exact.shares import shares
from aoiemu.exact.stability import instability
from aoiemu.model.scenario import Scenario
from aoiemu.model.streams import BLOCK, uniforms
from aoiemu.policies.base import Decider, ResolvedPolicy
from aoiemu.policies.knowledge import Knowledge


@dataclass(frozen=True)
class RandomizedPolicy(ResolvedPolicy):
    work_conserving: bool
    """Draw among the clients with a waiting packet, or among all and idle on an empty one."""

    def why_unstable(self, scenario: Scenario) -> str | None:
        return instability(scenario, randomized=not self.work_conserving)

    def start(self, scenario: Scenario, knowledge: Knowledge, rng: np.random.Generator) -> Decider:
        share, waiting, numbers = shares(scenario), knowledge.next_packet, _one_by_one(rng)
        all_bounds = list(accumulate(share))

        def draw(bounds: list[float]) -> int:
            return bisect_right(bounds, next(numbers) * bounds[-1], hi=len(bounds) - 1)

        def among_all() -> int | None:
            client = draw(all_bounds)
            return client if client in waiting else None

        def among_waiting() -> int:
            clients = sorted(waiting)
            return clients[draw(list(accumulate([share[client] for client in clients])))]

        return Decider(among_waiting if self.work_conserving else among_all)


def _one_by_one(rng: np.random.Generator) -> Iterator[float]:
    while True:
        yield from uniforms(rng, BLOCK).tolist()
