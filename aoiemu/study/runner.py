"""Carries a study out: works out what is missing, has it done, and stores it as it comes."""

import math
import uuid
from collections.abc import Callable
from dataclasses import dataclass

from aoiemu.compiled.coverage import why_not_compiled
from aoiemu.model.scenario import Scenario
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.purity import STRAY_RANDOMNESS
from aoiemu.study.executors import Executors
from aoiemu.study.jobs import Job, rough_seconds
from aoiemu.study.plan import Cell, Engine, Point, Study, key_of, save_manifest, stored_samples
from aoiemu.study.samples import figure_of, mean_of, merged, no_samples
from aoiemu.study.store import Store
from aoiemu.study.tasks import Done, Failure, NeedsEmulator

_SPAWN_SECONDS = 1.5  # less emulation than this is done before processes would have started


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
        while self._do(self._jobs(), always_spawn) or self._ask_for_more():
            pass  # a pass can leave work: for the emulator, or for more precision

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

    def _jobs(self) -> list[Job]:
        """One for each cell that has not failed, with what the store has for it loaded."""
        jobs = [
            Job(label, point.scenario, self.policies[label], cell, point.runs)
            for point in self.study.points
            for label, cell in point.cells.items()
            if point.scenario is not None and cell.error is None
        ]
        if self.store:
            save_manifest(self.store, self.study)
            for job in jobs:
                if len(job.cell.samples) < job.runs:
                    stored = stored_samples(self.store, job.cell.key, job.scenario, job.runs)
                    job.cell.samples = merged([job.cell.samples, stored], job.runs)
        return jobs

    def _do(self, jobs: list[Job], always_spawn: bool) -> bool:
        """One pass over the missing replications. False if there were none."""
        tasks_a_job = math.ceil(2 * self.executors.workers / max(1, len(jobs)))
        planned = [(task, job) for job in jobs for task in job.tasks(tasks_a_job)]
        tasks, job_of = [task for task, _ in planned], {id(task): job for task, job in planned}
        emulated = (task for task in tasks if not task.compiled)
        seconds = sum(len(t.replications) * rough_seconds(t.scenario, False) for t in emulated)
        total, done = sum(job.runs for job in jobs), sum(len(job.cell.samples) for job in jobs)
        for task, answer in self.executors.run(
            tasks,
            wanted=lambda task: job_of[id(task)].wants(task),
            worth_spawning=always_spawn or seconds > _SPAWN_SECONDS,
        ):
            job = job_of[id(task)]
            if isinstance(answer, NeedsEmulator):
                self._use_emulator(job.cell, job.label, answer.reason)
            elif isinstance(answer, Failure):
                job.fail(task, answer.message)
            else:
                self._keep(job, answer)
                self.advance(done := done + len(answer.samples), total)
        for job in jobs:
            job.finish()
        return bool(tasks)

    def _keep(self, job: Job, answer: Done) -> None:
        job.fresh.append(answer.samples)
        if answer.used_stray_randomness:  # not stored, or reusing it would lose the warning
            self.notify(f"{job.label}: {STRAY_RANDOMNESS}")
        elif self.store:
            self.store.add_samples(job.cell.key, answer.samples)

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
