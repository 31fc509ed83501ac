"""Runs replications in the kernel, and says when it cannot."""

import functools
import math
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from aoiemu.compiled import replications as main_loop
from aoiemu.compiled.coverage import CannotCompile, why_not_compiled
from aoiemu.compiled.jit import OPTIONS, cached
from aoiemu.compiled.records import TOTALS, Network, build_network
from aoiemu.compiled.scorer import Scorer, check_against_python, compile_scorer
from aoiemu.exact.assumptions import NotApplicable
from aoiemu.model.scenario import Scenario, renews_in_lockstep
from aoiemu.model.totals import Totals
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.by_age import ByAge, depends_on_age_alone
from aoiemu.policies.fingerprint import source_digest
from aoiemu.policies.priority import PriorityPolicy
from aoiemu.policies.randomized import RandomizedPolicy

_MAX_TABLE_ENTRIES = 60_000  # past this, filling the table in Python costs more than it saves

_run_replications = cached(
    functools.partial(numba.njit, **OPTIONS),
    main_loop.run_replications,
    source_digest("compiled", "model", "policies"),
)


def run_compiled(
    scenario: Scenario,
    policy: ResolvedPolicy,
    replications: range,
    picks: NDArray[np.int64] | None = None,
) -> Totals:
    """The totals of each replication. `picks` takes the last one's decisions, slot by slot."""
    if reason := why_not_compiled(scenario, policy):
        raise CannotCompile(reason)
    totals, done = np.zeros((len(replications), len(scenario.clients)), TOTALS), 0
    try:
        twin = _Twin(scenario, policy, np.zeros(0, np.int64) if picks is None else picks)
        while done < len(totals):
            totals[done:] = 0
            done += twin.run(replications[done], totals[done:])
    except NotApplicable as error:
        raise CannotCompile(f"the compiled engine {error}") from None
    return Totals(*(totals[name] for name in Totals._fields))


class _Twin:
    """A priority that depends on age alone is looked up in a table that Python fills. That is
    exact for any function and needs no compiling. Other priorities are compiled.
    """

    def __init__(
        self, scenario: Scenario, policy: ResolvedPolicy, picks: NDArray[np.int64]
    ) -> None:
        self._scenario, count = scenario, len(scenario.clients)
        self._priority = policy if isinstance(policy, PriorityPolicy) else None
        inputs = self._priority.inputs if self._priority else ()
        self._start = build_network(scenario, inputs, randomized=self._priority is None)
        self._scorer: Any = Scorer(lambda *_: 0)  # never called, but numba refuses a null pointer
        conserves = isinstance(policy, RandomizedPolicy) and policy.work_conserving
        self._setup = main_loop.Setup(
            *(scenario.frames, scenario.slots_per_frame, scenario.warmup, scenario.seed),
            rule=main_loop.AMONG_WAITING if conserves else main_loop.AMONG_ALL,
            lockstep=renews_in_lockstep(scenario),
            rescores_each_slot=not (self._priority and self._priority.holds_for_a_frame(scenario)),
            tracks_channels="belief" in inputs,
        )
        self._scratch = main_loop.Scratch(
            scores=np.zeros(count),
            rings=np.zeros((np.count_nonzero(self._start.clients["capacity"]), 64), np.int32),
            table=np.zeros((0, 0)),
            discarded=np.zeros(count, TOTALS),
            picks=picks,
        )
        self._cover_ages(32 + 4 * count)

    def run(self, first: int, totals: NDArray[Any]) -> int:
        """Fill rows of `totals` until a buffer needs to grow, and return how many were filled."""
        network = Network(*(array.copy() for array in self._start))
        status, filled, oldest = _run_replications(
            self._setup, self._start, network, self._scratch, self._scorer, first, totals
        )
        if status == main_loop.ODD_PRIORITY:
            raise CannotCompile("a priority failed, or was not a finite number")
        if status == main_loop.RING_FULL:
            queues, length = self._scratch.rings.shape
            self._scratch = self._scratch._replace(rings=np.zeros((queues, 4 * length), np.int32))
        if self._priority and self._priority.code and self._setup.rule == main_loop.BY_SCORER:
            check_against_python(
                self._priority, self._scorer, self._scenario, self._start.inputs, oldest
            )
        if status == main_loop.TABLE_SHORT:
            self._cover_ages(4 * oldest)
        return int(filled)

    def _cover_ages(self, ages: int) -> None:
        scenario, policy = self._scenario, self._priority
        if policy is None:
            return
        if ages * len(scenario.clients) > _MAX_TABLE_ENTRIES or not depends_on_age_alone(
            scenario, policy
        ):
            self._scorer = compile_scorer(policy)
            self._setup = self._setup._replace(rule=main_loop.BY_SCORER)
            return
        table = np.full((len(scenario.clients), ages + 1), math.nan)
        table[:, 1:] = ByAge(scenario, policy).ranks(1, [ages] * len(table), strict=False)
        self._scratch = self._scratch._replace(table=table)
        self._setup = self._setup._replace(rule=main_loop.BY_TABLE)
