"""Whether a point's estimates can be trusted, and how many runs they need."""

import math

from aoiemu.analysis.means import mean_of
from aoiemu.analysis.settling import Doubt, doubts_about_interval, doubts_about_runs
from aoiemu.model.scenario import Scenario
from aoiemu.study.plan import Point, Study
from aoiemu.study.samples import Samples

_FEWEST_RUNS = 10  # with fewer, an interval is too often narrow by luck
_RUNS_FOR_UNSETTLED = 1000  # if a run still looks unsettled after these, more will not help


def doubts_about(scenario: Scenario, samples: Samples) -> list[Doubt]:
    if (totals := samples.totals()) is None:
        return []
    unsettled = doubts_about_runs(scenario, totals)
    return unsettled or doubts_about_interval(scenario, totals, samples.figures(scenario)["ewsaoi"])


def runs_wanted(study: Study, point: Point) -> tuple[int, bool]:
    """How many runs to have next, and whether the precision is reached with those there are."""
    wanted, reached = point.runs, True
    for cell in point.cells.values():
        if not (study.precision and point.scenario and cell.error is None and len(cell.samples)):
            continue
        mean = mean_of(cell.samples.figures(point.scenario)["ewsaoi"], study.confidence)
        half_width = math.inf if mean.ci_high is None else mean.ci_high - mean.value
        shortfall = half_width / (study.precision * mean.value)
        doubts = doubts_about(point.scenario, cell.samples)
        growth = min(10, max(1.2, 1.1 * shortfall**2)) if shortfall > 1 else 1
        runs = max(_FEWEST_RUNS, math.ceil(point.runs * max(growth, 2 if doubts else 1)))
        if doubts and not doubts[0].needs_more_runs:
            runs = min(runs, _RUNS_FOR_UNSETTLED)
        wanted, reached = max(wanted, runs), reached and shortfall <= 1 and not doubts
    return wanted, reached
