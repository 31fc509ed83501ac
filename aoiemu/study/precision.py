"""Whether a point's estimates can be trusted, and how many runs they need."""

import math

from aoiemu.analysis.means import mean_of
from aoiemu.analysis.settling import (
    Doubt,
    doubts_about_figure,
    doubts_about_interval,
    doubts_about_runs,
)
from aoiemu.model.scenario import Scenario
from aoiemu.study.plan import Cell, Point, Study

_FEWEST_RUNS = 10  # with fewer, an interval is too often narrow by luck
_RUNS_FOR_UNSETTLED = 1000  # if a run still looks unsettled after these, more will not help


def doubts_about(study: Study, scenario: Scenario, cell: Cell) -> list[Doubt]:
    if (totals := cell.samples.totals) is None:
        return []
    ewsaoi, values = (cell.samples.figure(scenario, name) for name in ("ewsaoi", study.figure))
    assert ewsaoi is not None and values is not None
    return (
        doubts_about_runs(scenario, totals)
        or doubts_about_interval(scenario, totals, ewsaoi)
        or doubts_about_figure(study.figure, values)
    )


def runs_wanted(study: Study, point: Point) -> tuple[int, bool]:
    """How many runs to have next, and whether the precision is reached with those there are."""
    wanted, reached = point.runs, True
    for cell in point.cells.values():
        if not (study.precision and point.scenario and cell.error is None and len(cell.samples)):
            continue
        mean = mean_of(cell.samples.figure(point.scenario, study.figure), study.confidence)
        shortfall = math.inf
        if mean and mean.ci_high is not None:
            shortfall = (mean.ci_high - mean.value) / (study.precision * (abs(mean.value) or 1))
        doubts = doubts_about(study, point.scenario, cell)
        growth = min(10, max(1.2, 1.1 * shortfall**2)) if shortfall > 1 else 1
        runs = max(_FEWEST_RUNS, math.ceil(point.runs * max(growth, 2 if doubts else 1)))
        if doubts and not doubts[0].needs_more_runs:
            runs = min(runs, _RUNS_FOR_UNSETTLED)
        wanted, reached = max(wanted, runs), reached and shortfall <= 1 and not doubts
    return wanted, reached
