"""From a point's samples to each policy's means and intervals."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from aoiemu.analysis.means import Mean, mean_of
from aoiemu.model.scenario import Scenario
from aoiemu.study.plan import Point, Study
from aoiemu.study.samples import FIGURES


@dataclass(frozen=True)
class Estimate:
    """One policy's means over the replications. The interval and `stderr` are `ewsaoi`'s."""

    runs: int
    ewsaoi: float
    stderr: float | None
    ci_low: float | None
    ci_high: float | None
    difference: float | None
    """EWSAoI minus the baseline's, replication by replication: below 0 is better."""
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
    mean_age: dict[str, float]
    warnings: list[str]
    """Why these numbers, or their intervals, may mislead."""


class Estimator:
    def __init__(self, study: Study, point: Point) -> None:
        self._study, self._point = study, point
        self.samples = {
            label: cell.samples
            for label, cell in point.cells.items()
            if cell.error is None and len(cell.samples)
        }
        self._scenario = cast(Scenario, point.scenario)  # without one there are no samples
        self.figures = {label: s.figures(self._scenario) for label, s in self.samples.items()}

    def mean(self, label: str, figure: str) -> Mean | None:
        values = self.figures[label][figure]
        values = values[~np.isnan(values)]  # a delay, say, in a run without deliveries
        return mean_of(values, self._study.confidence) if len(values) else None

    def _difference(self, label: str) -> Mean | None:
        own, other = self.samples[label], self.samples.get(self._study.baseline)
        if other is None:
            return None
        _, mine, theirs = np.intersect1d(own.replications, other.replications, return_indices=True)
        differences = (
            self.figures[label]["ewsaoi"][mine]
            - self.figures[self._study.baseline]["ewsaoi"][theirs]
        )
        return mean_of(differences, self._study.confidence) if len(differences) else None

    def estimate(self, label: str) -> Estimate:
        samples, means = self.samples[label], {name: self.mean(label, name) for name in FIGURES}
        ewsaoi, paired = cast(Mean, means["ewsaoi"]), self._difference(label)
        values: dict[str, Any] = {name: mean and mean.value for name, mean in means.items()}
        ages = [math.fsum(ages) / len(ages) for ages in self.figures[label]["mean_age"].T.tolist()]
        return Estimate(
            **values,
            runs=len(samples),
            stderr=ewsaoi.stderr,
            ci_low=ewsaoi.ci_low,
            ci_high=ewsaoi.ci_high,
            difference=paired.value if paired else None,
            difference_stderr=paired.stderr if paired else None,
            difference_ci_low=paired.ci_low if paired else None,
            difference_ci_high=paired.ci_high if paired else None,
            worst_replication=int(samples.replications[np.argmax(self.figures[label]["ewsaoi"])]),
            engine=self._point.cells[label].engine,
            mean_age=dict(zip(self._scenario.names, ages, strict=True)),
            warnings=self._point.cells[label].warnings,
        )
