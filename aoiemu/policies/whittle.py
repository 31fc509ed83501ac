"""Whittle's policy, which takes the formula that fits the scenario's costs, prices and channels."""

from dataclasses import dataclass, replace
from typing import Self

from aoiemu.model.scenario import Scenario, has_age_costs
from aoiemu.policies import formulas
from aoiemu.policies.priority import PriorityPolicy


@dataclass(frozen=True)
class WhittlePolicy(PriorityPolicy):
    def adapted(self, scenario: Scenario) -> Self:
        if scenario.topology.observed or has_age_costs(scenario):
            return replace(self, function=formulas.whittle_with_costs)
        if any(client.price for client in scenario.clients):
            return replace(self, function=formulas.whittle_with_prices)
        return self
