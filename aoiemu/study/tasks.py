"""A piece of a study's work, and how it is done wherever it runs."""

import pickle
import sys
from typing import NamedTuple

import numpy as np

from aoiemu.analysis.reducer import Reducer, totals_of
from aoiemu.compiled.coverage import CannotCompile
from aoiemu.emulator.network import emulate
from aoiemu.errors import InputError
from aoiemu.model.scenario import Scenario, own_parts
from aoiemu.model.totals import Totals
from aoiemu.policies.base import ResolvedPolicy, blame
from aoiemu.policies.fingerprint import Fingerprint, source_digest
from aoiemu.policies.purity import randomness_watch
from aoiemu.study.samples import Samples, samples_of


class Task(NamedTuple):
    scenario: Scenario
    policy: ResolvedPolicy
    replications: range
    compiled: bool


class Done(NamedTuple):
    samples: Samples
    used_stray_randomness: bool


class Failure(NamedTuple):
    message: str


class NeedsEmulator(NamedTuple):
    reason: str


Answer = Done | Failure | NeedsEmulator


def engine_digest() -> str:
    """Of all the code that a result depends on."""
    return source_digest("model", "exact", "policies", "emulator", "analysis", "compiled", "study")


def perform(task: Task) -> Answer:
    strayed = randomness_watch(task.scenario, task.policy)
    try:
        totals = _compiled_totals(task) if task.compiled else _emulated_totals(task)
    except CannotCompile as reason:
        return NeedsEmulator(str(reason))
    except InputError as error:
        return Failure(str(error))
    except MemoryError:
        return Failure("it ran out of memory")
    return Done(samples_of(task.scenario, task.replications, totals), strayed())


def _compiled_totals(task: Task) -> Totals:
    from aoiemu.compiled.engine import run_compiled  # numba is slow to load

    return run_compiled(task.scenario, task.policy, task.replications)


def _emulated_totals(task: Task) -> Totals:
    runs = []
    for replication in task.replications:
        reducer = Reducer(task.scenario)
        try:
            for batch in emulate(task.scenario, task.policy, replication):
                reducer.take(batch)
        except InputError as error:
            raise InputError(f"replication {replication}: {error}") from None
        runs.append(totals_of(reducer.finish()))
    return Totals(*np.stack(runs, axis=1))


def pack(scenario: Scenario, policy: ResolvedPolicy) -> bytes:
    """For another process. The user's own code goes by value: it may not be importable there."""
    import cloudpickle

    code = Fingerprint((policy.code, own_parts(scenario)))
    if code.has_generator:
        raise pickle.PicklingError("every copy of its generator would draw the same numbers")
    modules = {
        module
        for module in code.own_modules
        if sys.modules.get(module.__name__) is module
        and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    }
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps((scenario, policy)))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def perform_packed(packed: bytes, replications: range, compiled: bool, digest: str) -> Answer:
    if digest != engine_digest():
        return Failure("a worker has another version of aoiemu; install the same one everywhere")
    try:
        scenario, policy = pickle.loads(packed)
    except Exception as error:
        return Failure(f"a worker cannot load the policy or the scenario: {blame(error)}")
    return perform(Task(scenario, policy, replications, compiled))
