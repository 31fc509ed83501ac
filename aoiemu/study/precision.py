"""Whether a point's estimates can be trusted, and how many runs they need."""

import math

from aoiemu.analysis.means import mean_of
from aoiemu.analysis.objectives import doubt_about_cost, why_no_cost
from aoiemu.analysis.settling import (
    Doubt,
    doubts_about_figure,
    doubts_about_interval,
    doubts_about_runs,
)
from aoiemu.model.scenario import Scenario, has_age_costs, has_costs
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.study.plan import Cell, Point, Study

_FEWEST_RUNS = 10  # with fewer, an interval is too often narrow by luck
_RUNS_FOR_UNSETTLED = 1000  # if a run still looks unsettled after these, more will not help


def why_no_mean_cost(scenario: Scenario, policy: ResolvedPolicy, cell: Cell) -> str | None:
    if not (has_costs(scenario) and cell.samples.totals):
        return None
    return policy.why_no_mean_cost(scenario) or why_no_cost(scenario, cell.samples.totals)


def doubts_about(study: Study, point: Point, label: str) -> list[Doubt]:
    scenario, cell, policy = point.scenario, point.cells[label], point.policies[label]
    if scenario is None or (totals := cell.samples.totals) is None:
        return []
    if reason := why_no_mean_cost(scenario, policy, cell):
        return [Doubt(reason, False), *doubts_about_runs(scenario, totals)]
    ewsaoi, values = (cell.samples.figure(scenario, name) for name in ("ewsaoi", study.figure))
    assert ewsaoi is not None and values is not None
    doubts = (
        doubts_about_runs(scenario, totals)
        or doubts_about_interval(scenario, totals, ewsaoi)
        or doubts_about_figure(study.figure, values)
    )
    if has_age_costs(scenario) and (text := doubt_about_cost(scenario, totals)):
        doubts.append(Doubt(text, True))
    if reason := policy.why_no_mean_cost(scenario, moment=2):
        doubts.insert(0, Doubt(f"{reason}. Its interval is too narrow", False))
    return doubts


def runs_wanted(study: Study, point: Point) -> tuple[int, bool]:
    """How many runs to have next, and whether the precision is reached with those there are."""
    wanted, reached = point.runs, True
    for label, cell in point.cells.items():
        if not (study.precision and point.scenario and cell.error is None and len(cell.samples)):
            continue
        if why_no_mean_cost(point.scenario, point.policies[label], cell) and "cost" in study.figure:
            reached = False
            continue
        mean = mean_of(cell.samples.figure(point.scenario, study.figure), study.confidence)
        shortfall = math.inf
        if mean and mean.ci_high is not None:
            shortfall = (mean.ci_high - mean.value) / (study.precision * (abs(mean.value) or 1))
        doubts = doubts_about(study, point, label)
        growth = min(10, max(1.2, 1.1 * shortfall**2)) if shortfall > 1 else 1
        runs = max(_FEWEST_RUNS, math.ceil(point.runs * max(growth, 2 if doubts else 1)))
        if doubts and not doubts[0].needs_more_runs:
            runs = min(runs, _RUNS_FOR_UNSETTLED)
        wanted, reached = max(wanted, runs), reached and shortfall <= 1 and not doubts
    return wanted, reached
