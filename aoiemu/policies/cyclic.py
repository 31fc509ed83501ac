"""Taking turns blindly."""

from dataclasses import dataclass

import numpy as np

from aoiemu.model.medium import groups_of
from aoiemu.model.scenario import Scenario
from aoiemu.model.topology import topology_of
from aoiemu.policies.base import Decider, ResolvedPolicy
from aoiemu.policies.knowledge import Knowledge
from aoiemu.policies.selection import take_in_turn


@dataclass(frozen=True)
class CyclicPolicy(ResolvedPolicy):
    """The turn moves on in every slot, whatever waits and whatever was delivered."""

    def start(self, scenario: Scenario, knowledge: Knowledge, rng: np.random.Generator) -> Decider:
        groups = groups_of(scenario, scheduled=True)
        picks, turn, slots_done = [0] * groups.most, 0, 0

        def select() -> list[int]:
            nonlocal turn, slots_done
            while slots_done < knowledge.now:  # it is not asked while nothing waits
                taken = take_in_turn(groups, turn, picks)
                turn, slots_done = (turn + taken) % len(topology_of(scenario).links), slots_done + 1
            return sorted(link for link in picks[:taken] if link in knowledge.candidates)

        return Decider(select)
