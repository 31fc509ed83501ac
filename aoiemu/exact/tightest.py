"""The tightest long-run bound that is at hand, in the terms of a figure."""

import contextlib
import functools

from aoiemu.errors import InputError
from aoiemu.exact.bounds import lower_bound
from aoiemu.exact.relaxation import relaxed_bound
from aoiemu.model.scenario import Scenario, has_age_costs, has_costs
from aoiemu.model.totals import ewsaoi_of

_QUICK = 1e9  # steps: about a second


class Bounds:
    """Each is worked out when it is first asked for."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    @functools.cached_property
    def relaxed(self) -> float | None:
        """As a cost, where that is quick."""
        with contextlib.suppress(InputError):
            return relaxed_bound(self._scenario, _QUICK)
        return None

    def tightest(self, figure: str) -> float | None:
        scenario, found = self._scenario, list[float]()
        if figure not in ("ewsaoi", "objective", "cost"):
            return None
        if figure != "cost" or not has_age_costs(scenario):  # prices only add to J
            with contextlib.suppress(InputError):
                found.append(lower_bound(scenario))
        if (figure == "cost" or not has_costs(scenario)) and self.relaxed is not None:
            found.append(self.relaxed)
        if figure == "ewsaoi" and found:
            return float(ewsaoi_of(max(found), scenario.weights, scenario.slots_per_frame))
        return max(found, default=None)
