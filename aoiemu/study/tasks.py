"""A piece of a study's work, and how it is done wherever it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import NamedTuple

import numpy as np

from aoiemu.analysis.recorder import record
from aoiemu.compiled.coverage import CannotCompile
from aoiemu.emulator.network import emulate
from aoiemu.errors import InputError, describe_exception
from aoiemu.model.recording import Recording, joined
from aoiemu.model.scenario import Scenario, own_parts
from aoiemu.policies.base import ResolvedPolicy, own_code
from aoiemu.study import audit
from aoiemu.study.samples import Samples
from aoiemu.tracking.libraries import source_digest
from aoiemu.tracking.randomness import watch_randomness


class Control:
    """Tells which replication is under way, and lets another thread stop a compiled one."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.time_limit = time_limit
        self.stop = np.zeros(1, np.bool_)

    def announce(self, replications: range | None) -> None:
        """None between replications, as while compiling."""

    @contextmanager
    def running(self, replications: range) -> Iterator[None]:
        self.announce(replications)
        yield
        self.announce(None)


class Task(NamedTuple):
    scenario: Scenario
    policy: ResolvedPolicy
    replications: range
    compiled: bool
    recording: Recording = Recording()
    control: Control = Control()


class Done(NamedTuple):
    samples: Samples
    is_unseeded: bool


class Failure(NamedTuple):
    message: str


class NeedsEmulator(NamedTuple):
    reason: str
    failed_audit: bool = False


Answer = Done | Failure | NeedsEmulator


def engine_digest() -> str:
    """Of all the code that a result depends on."""
    return source_digest("model", "exact", "policies", "emulator", "analysis", "compiled", "study")


def compiled_engine(task: Task) -> ModuleType:
    try:
        from aoiemu.compiled import engine  # numba is slow to load

        engine.load_kernel(engine.takes_sets(task.scenario, task.policy, task.recording))
    except Exception as error:  # say, a numba that does not support the installed NumPy
        cause = describe_exception(error).splitlines()[0][:200]
        raise CannotCompile(f"numba does not work here ({cause})") from None
    return engine


def spelt(replications: range) -> str:
    first, last = replications[0], replications[-1]
    return f"replication {first}" if first == last else f"replications {first} to {last}"


def perform(task: Task) -> Answer:
    try:
        return _compiled(task) if task.compiled else _emulated(task)
    except CannotCompile as reason:
        return NeedsEmulator(str(reason))
    except InputError as error:
        return Failure(str(error))
    except MemoryError:
        return Failure("it ran out of memory")


def _compiled(task: Task) -> Answer:
    scenario, policy, replications, _, recording, control = task
    batch = replications[:1]
    engine = compiled_engine(task)
    twin = engine.Twin(scenario, policy, recording, lambda: control.running(batch), control.stop)
    stretch = audit.opening(scenario, len(replications))
    if subject := audit.mismatch(twin, stretch, policy, batch[0], control.running(batch)):
        return NeedsEmulator(
            f"in an audit of {spelt(batch)}, the compiled engine and the emulator disagree on "
            f"{subject}. No compiled result of it is kept. Please report this",
            failed_audit=True,
        )
    pieces, step = [], 1 if control.time_limit else len(replications)
    with watch_randomness(own_parts(scenario)) as randomness:  # a cost is called from Python
        for start in range(0, len(replications), step):
            batch = replications[start : start + step]
            pieces.append(twin.run(batch))
    return Done(Samples.of(replications, joined(pieces)), randomness.is_unseeded)


def _emulated(task: Task) -> Answer:
    runs = []
    with watch_randomness(own_code(task.scenario, task.policy)) as randomness:
        for replication in task.replications:
            try:
                with task.control.running(range(replication, replication + 1)):
                    batches = emulate(task.scenario, task.policy, replication)
                    runs.append(record(task.scenario, batches, task.recording))
            except InputError as error:
                raise InputError(f"replication {replication}: {error}") from None
    return Done(Samples.of(task.replications, joined(runs)), randomness.is_unseeded)
