"""Carries a study out: works out what is missing, has it done, and stores it as it comes."""

import math
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from aoiemu.compiled.coverage import why_not_compiled
from aoiemu.model.scenario import Scenario
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.purity import STRAY_RANDOMNESS
from aoiemu.study.executors import Executors
from aoiemu.study.plan import Cell, Engine, Point, Study, key_of, save_manifest, stored_samples
from aoiemu.study.samples import Samples, figure_of, mean_of, merged, no_samples
from aoiemu.study.store import Store
from aoiemu.study.tasks import Failure, NeedsEmulator, Task

_TASK_SECONDS = 0.5  # long enough to hide a task's overhead, short enough to lose to a kill
_SPAWN_SECONDS = 1.5


def _rough_seconds(scenario: Scenario, compiled: bool) -> float:
    """For one replication. It only sizes tasks, so it has no bearing on results."""
    clients = len(scenario.clients)
    if compiled:
        return 1e-9 * (scenario.slots * (20 + 2 * clients) + 200 * clients)
    return 1e-7 * (scenario.slots * (80 + clients) + 1000 * clients)


@dataclass
class Runner:
    study: Study
    policies: dict[str, ResolvedPolicy]
    executors: Executors
    store: Store | None
    max_runs: int
    notify: Callable[[str], None]
    advance: Callable[[int, int], None]

    def run(self, engine: Engine, *, always_spawn: bool) -> None:
        for point in self.study.points:
            if point.scenario is not None:
                for label in self.policies:
                    point.cells[label] = self._new_cell(point.scenario, label, engine)
        while True:
            self._load_stored()
            if not self._do_missing(always_spawn) and not self._ask_for_more():
                break

    def _new_cell(self, scenario: Scenario, label: str, engine: Engine) -> Cell:
        policy = self.policies[label]
        key = key_of(scenario, policy, engine) if self.store else ""
        if key is None:
            self.notify(f"{label} uses an object whose changes cannot be seen, so is never reused")
        cell = Cell(uuid.uuid4().hex if key is None else key, engine, no_samples(scenario))
        if engine == "compiled" and (reason := why_not_compiled(scenario, policy)):
            self._use_emulator(cell, label, reason)
        return cell

    def _use_emulator(self, cell: Cell, label: str, reason: str) -> None:
        cell.engine = "emulator"
        self.notify(f"{label} runs in the emulator: {reason}")

    def _cells(self) -> Iterator[tuple[Point, Scenario, str, Cell]]:
        for point in self.study.points:
            for label, cell in point.cells.items():
                if point.scenario is not None and cell.error is None:
                    yield point, point.scenario, label, cell

    def _load_stored(self) -> None:
        if self.store:
            save_manifest(self.store, self.study)
            for point, scenario, _, cell in self._cells():
                if len(cell.samples) < point.runs:
                    cell.samples = stored_samples(self.store, cell.key, scenario, point.runs)

    def _do_missing(self, always_spawn: bool) -> bool:
        """One pass over the missing replications. False if there were none."""
        cells = list(self._cells())
        pieces_a_cell = math.ceil(2 * self.executors.workers / max(1, len(cells)))
        planned = [
            (task, label, cell)
            for point, scenario, label, cell in cells
            for task in self._tasks(scenario, self.policies[label], cell, point.runs, pieces_a_cell)
        ]
        owners = {id(task): (label, cell) for task, label, cell in planned}
        tasks = [task for task, _, _ in planned]
        emulating = sum(
            len(task.replications) * _rough_seconds(task.scenario, False)
            for task in tasks
            if not task.compiled
        )
        total = sum(point.runs for point, *_ in cells)
        done = total - sum(len(task.replications) for task in tasks)
        fresh: dict[int, list[Samples]] = {id(cell): [] for *_, cell in cells}
        failed_at: dict[int, int] = {}

        def wanted(task: Task) -> bool:
            _, cell = owners[id(task)]
            # Earlier replications still run after a failure, so the first one is always named.
            earlier = task.replications[0] < failed_at.get(id(cell), math.inf)
            return earlier and task.compiled == (cell.engine == "compiled")

        spawn = always_spawn or emulating > _SPAWN_SECONDS
        for task, answer in self.executors.run(tasks, wanted, worth_spawning=spawn):
            label, cell = owners[id(task)]
            if isinstance(answer, NeedsEmulator):
                self._use_emulator(cell, label, answer.reason)
            elif isinstance(answer, Failure):
                if task.replications[0] < failed_at.get(id(cell), math.inf):
                    cell.error, failed_at[id(cell)] = answer.message, task.replications[0]
            else:
                if answer.used_stray_randomness:
                    self.notify(f"{label}: {STRAY_RANDOMNESS}")
                if self.store:
                    self.store.add_samples(cell.key, answer.samples)
                fresh[id(cell)].append(answer.samples)
                self.advance(done := done + len(answer.samples), total)
        for point, _, _, cell in cells:
            cell.samples = merged([cell.samples, *fresh[id(cell)]], point.runs)
        return bool(tasks)

    @staticmethod
    def _tasks(
        scenario: Scenario, policy: ResolvedPolicy, cell: Cell, runs: int, pieces: int
    ) -> Iterator[Task]:
        compiled = cell.engine == "compiled"
        missing = np.setdiff1d(np.arange(runs), cell.samples[:, 0].astype(int), assume_unique=True)
        size = min(_TASK_SECONDS / _rough_seconds(scenario, compiled), len(missing) / pieces)
        size = max(1, math.ceil(min(size, 1e6 / len(scenario.clients))))
        for stretch in np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1):
            for start in range(0, len(stretch), size):
                first = int(stretch[start])
                replications = range(first, first + min(size, len(stretch) - start))
                yield Task(scenario, policy, replications, compiled)

    def _ask_for_more(self) -> bool:
        """Raise the runs at points that lack precision. This depends on the samples alone."""
        raised = False
        for point in self.study.points:
            shortfall = precision_shortfall(self.study, point)
            if shortfall > 1 and point.runs < self.max_runs:
                growth = min(10, max(1.2, 1.1 * shortfall**2))
                point.runs, raised = min(self.max_runs, math.ceil(point.runs * growth)), True
        return raised


def precision_shortfall(study: Study, point: Point) -> float:
    """The widest interval at a point, as a multiple of the width asked for."""
    worst = 0.0
    for cell in point.cells.values():
        if study.precision and cell.error is None and len(cell.samples):
            mean = mean_of(figure_of(cell.samples, "ewsaoi"), study.confidence)
            half_width = math.inf if mean.ci_high is None else mean.ci_high - mean.value
            worst = max(worst, half_width / (study.precision * mean.value))
    return worst
