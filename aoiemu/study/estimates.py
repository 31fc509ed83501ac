"""From a point's samples to each policy's means and intervals."""

from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from aoiemu.analysis.means import Mean, average, mean_of
from aoiemu.analysis.objectives import Constraint, constraints_of
from aoiemu.model.figures import FIGURES, Values, figure_named
from aoiemu.model.scenario import Scenario
from aoiemu.study.plan import Point, Study
from aoiemu.study.samples import Samples

SHOWN = (
    *("objective", "slot_level_age", "utilisation", "max_age", "throughput", "mean_delay"),
    *("drop_share", "mean_peak_age", "share_above_threshold", "cost"),
)
"""The figures whose means an Estimate has as attributes of their own."""


@dataclass(frozen=True)
class Estimate:
    """One policy's means over the replications. The interval and `stderr` are `ewsaoi`'s.

    A figure that was not kept, or that no run defines, is None.
    """

    runs: int
    ewsaoi: float
    stderr: float | None
    ci_low: float | None
    ci_high: float | None
    difference: float | None
    """The study's figure minus the baseline's, replication by replication."""
    difference_stderr: float | None
    difference_ci_low: float | None
    difference_ci_high: float | None
    objective: float
    slot_level_age: float
    utilisation: float
    max_age: float
    throughput: float
    mean_delay: float | None
    drop_share: float | None
    worst_replication: int
    engine: str
    # Left out of equality, so that an estimate stored without them equals its rerun.
    mean_peak_age: float | None = field(compare=False)
    share_above_threshold: float | None = field(compare=False)
    cost: float | None
    mean_age: dict[str, float]
    constraints: list[Constraint]
    warnings: list[str]
    """Why these numbers, or their intervals, may mislead."""
    source: InitVar[tuple[Samples, Scenario, float] | None] = None

    def __post_init__(self, source: tuple[Samples, Scenario, float] | None) -> None:
        vars(self)["_source"] = source

    @cached_property
    def figures(self) -> dict[str, Mean | None]:
        """Every figure of the network, with its interval."""
        samples, scenario, confidence = vars(self)["_source"]
        return {name: mean_of(samples.figure(scenario, name), confidence) for name in FIGURES}

    @cached_property
    def clients(self) -> dict[str, dict[str, Mean | None]]:
        """The same for each client."""
        samples, scenario, confidence = vars(self)["_source"]
        found: dict[str, dict[str, Mean | None]] = {name: {} for name in scenario.names}
        for figure in (name for name, each in FIGURES.items() if each.of_clients):
            values = samples.by_client(scenario, figure)
            for at, name in enumerate(scenario.names):
                found[name][figure] = None if values is None else mean_of(values[:, at], confidence)
        return found


def paired(own: Samples, mine: Any, other: Samples, theirs: Any) -> Values | None:
    """One figure minus another, in the replications that both have."""
    if mine is None or theirs is None:
        return None
    if np.array_equal(own.replications, other.replications):
        return np.asarray(mine - theirs)
    _, here, there = np.intersect1d(own.replications, other.replications, return_indices=True)
    return np.asarray(mine[here] - theirs[there])


class Estimator:
    def __init__(self, study: Study, point: Point) -> None:
        self._study, self._point = study, point
        self.samples = {
            label: replace(cell.samples, has_cost=False) if not cell.has_cost else cell.samples
            for label, cell in point.cells.items()
            if cell.error is None and len(cell.samples)
        }
        self.scenario = cast(Scenario, point.scenario)  # without one there are no samples

    def values(self, label: str, figure: str) -> Values | None:
        return self.samples[label].figure(self.scenario, figure) if label in self.samples else None

    def mean(self, label: str, figure: str) -> Mean | None:
        return mean_of(self.values(label, figure), self._study.confidence)

    def difference(self, label: str, figure: str) -> Mean | None:
        baseline = self._study.baseline
        if not {label, baseline} <= self.samples.keys():
            return None
        mine, theirs = self.values(label, figure), self.values(baseline, figure)
        differences = paired(self.samples[label], mine, self.samples[baseline], theirs)
        return mean_of(differences, self._study.confidence)

    def regrets(self, label: str) -> Values | None:
        """For each replication and point of its curve: the cost so far, minus the baseline's."""
        own, baseline = self.samples[label], self.samples.get(self._study.baseline)
        if not (baseline and baseline.has_cost and own.has_cost):
            return None
        sums = cast(Values, paired(own, own.columns["curve"], baseline, baseline.columns["curve"]))
        return sums / len(self.scenario.clients) if len(sums) else None

    def regret(self, label: str) -> Mean | None:
        regrets = self.regrets(label)
        return None if regrets is None else mean_of(regrets[:, -1], self._study.confidence)

    def _worst(self, label: str) -> int:
        """By the study's figure, or by EWSAoI if no run has that."""
        values = self.values(label, self._study.figure)
        if values is None or np.isnan(values).all():
            return int(np.argmax(cast(Values, self.values(label, "ewsaoi"))))
        return int(
            np.nanargmax(-values if figure_named(self._study.figure).more_is_better else values)
        )

    def estimate(self, label: str) -> Estimate:
        samples, cell, scenario = self.samples[label], self._point.cells[label], self.scenario
        ewsaoi = cast(Mean, self.mean(label, "ewsaoi"))
        gap = self.difference(label, self._study.figure)
        means: dict[str, Any] = {name: average(self.values(label, name)) for name in SHOWN}
        means |= {
            f"difference_{key}": gap and getattr(gap, key)
            for key in ("stderr", "ci_low", "ci_high")
        }
        ages = map(average, cast(Values, samples.by_client(scenario, "mean_age")).T)
        return Estimate(
            **means,
            runs=len(samples),
            ewsaoi=ewsaoi.value,
            stderr=ewsaoi.stderr,
            ci_low=ewsaoi.ci_low,
            ci_high=ewsaoi.ci_high,
            difference=gap.value if gap else None,
            worst_replication=int(samples.replications[self._worst(label)]),
            engine=cell.engine,
            mean_age=cast(dict[str, float], dict(zip(scenario.names, ages, strict=True))),
            constraints=constraints_of(scenario, samples.totals),
            warnings=cell.warnings,
            source=(samples, scenario, self._study.confidence),
        )
