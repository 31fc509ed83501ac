"""One emulated run, reduced to what a study keeps of it."""

from collections.abc import Iterable

import numpy as np

from aoiemu.analysis.ages import AgeCounts
from aoiemu.analysis.reducer import Reducer, steps_of, totals_of
from aoiemu.events.schema import Event
from aoiemu.model.recording import PERCENTILES, Recorded, Recording
from aoiemu.model.scenario import Scenario
from aoiemu.model.totals import Totals


def record(scenario: Scenario, batches: Iterable[list[Event]], recording: Recording) -> Recorded:
    reducer = Reducer(scenario, recording.checkpoints(scenario.frames).tolist())
    for batch in batches:
        reducer.take(batch)
    tallies = reducer.finish()
    totals = Totals(*(column[None] for column in totals_of(tallies, scenario.threshold)))
    recorded = Recorded(totals, curve=np.array([reducer.curve]) if recording.points else None)
    if not recording.distributions:
        return recorded
    ages = [tally.ages for tally in tallies]
    found = [list(each.percentiles(PERCENTILES).values()) for each in (*ages, AgeCounts.of(ages))]
    return recorded._replace(percentiles=np.array([found]), steps=steps_of(tallies))
