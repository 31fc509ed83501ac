"""The dynamic program's decisions, as a scheduler."""

from dataclasses import dataclass

import numpy as np

from aoiemu.exact.assumptions import NotApplicable
from aoiemu.exact.problem import SOLVER_HANDLES, Problem
from aoiemu.exact.solver import optimum
from aoiemu.model.features import Features
from aoiemu.model.scenario import Scenario
from aoiemu.policies.base import Decider, ResolvedPolicy
from aoiemu.policies.knowledge import Knowledge


@dataclass(frozen=True)
class OptimalPolicy(ResolvedPolicy):
    @property
    def handles(self) -> Features:
        return SOLVER_HANDLES

    def start(self, scenario: Scenario, knowledge: Knowledge, rng: np.random.Generator) -> Decider:
        try:
            _, plan = optimum(Problem.of(scenario, long_run=False))
        except NotApplicable as error:
            raise NotApplicable(f"the dynamic program {error}") from None
        everyone, ages = range(len(scenario.clients)), knowledge.column("age")

        def select() -> list[int]:
            served = frozenset(everyone).difference(knowledge.next_packet)
            frames_left = scenario.frames - knowledge.frame + 1
            return [plan.pick(frames_left, knowledge.slot, served, ages(everyone))]

        return Decider(select)
