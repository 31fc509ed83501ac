"""Runs replications in the kernel, and says when it cannot."""

import functools
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from aoiemu.compiled import replications as main_loop
from aoiemu.compiled.coverage import CannotCompile, why_not_compiled
from aoiemu.compiled.jit import OPTIONS, cached
from aoiemu.compiled.priorities.program import Program
from aoiemu.compiled.priorities.scorer import Scorer, compile_scorer, why_it_gave_up
from aoiemu.compiled.priorities.translation import translate
from aoiemu.compiled.records import TOTALS, Network, build_network
from aoiemu.exact.assumptions import NotApplicable
from aoiemu.model.scenario import Client, Scenario, midpoint, renews_in_lockstep
from aoiemu.model.totals import Totals
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.by_age import ByAge, depends_on_age_alone
from aoiemu.policies.lookup import BUILT_IN
from aoiemu.policies.priority import PriorityPolicy
from aoiemu.policies.randomized import RandomizedPolicy

_MAX_TABLE_ENTRIES = 60_000  # past this, filling the table in Python costs more than it saves
_NO_PICKS = np.zeros(0, np.int64)

Timer = Callable[[], AbstractContextManager[object]]


def is_harmless(scenario: Scenario, policy: ResolvedPolicy) -> bool:
    """Is the twin sure to call nothing that could crash the interpreter, or never return?"""
    if policy.code is None or not isinstance(policy, PriorityPolicy):
        return True
    try:
        return not translate(policy).has_loops
    except CannotCompile:
        return not depends_on_age_alone(scenario, policy)  # then it is refused without a call


class Twin:
    """A priority that depends on age alone is looked up in a table that Python fills. That is
    exact for any function and needs no compiling. Other priorities are compiled.

    `timed` surrounds the work of a run, but no compiling. Raising `stop[0]` abandons a run.
    """

    def __init__(
        self,
        scenario: Scenario,
        policy: ResolvedPolicy,
        timed: Timer = nullcontext,
        stop: NDArray[np.bool_] | None = None,
    ) -> None:
        if reason := why_not_compiled(scenario, policy):
            raise CannotCompile(reason)
        self._scenario, self._timed, count = scenario, timed, len(scenario.clients)
        self._priority = policy if isinstance(policy, PriorityPolicy) else None
        inputs = self._priority.inputs if self._priority else ()
        self._start = build_network(scenario, inputs, randomized=self._priority is None)
        self._program: Program | None = None
        self._scorer: Any = Scorer(lambda *_: 0)  # never called, but numba refuses a null pointer
        conserves = isinstance(policy, RandomizedPolicy) and policy.work_conserving
        self._setup = main_loop.Setup(
            *(scenario.frames, scenario.slots_per_frame, scenario.warmup, midpoint(scenario)),
            seed=scenario.seed,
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
            picks=_NO_PICKS,
            pool=np.zeros(0),
            fault=np.zeros(3, np.int64),
            stop=np.zeros(1, np.bool_) if stop is None else stop,
        )
        self._cover_ages(32 + 4 * count)

    def run(self, replications: range) -> Totals:
        return self._run(self._scenario, replications, _NO_PICKS)

    def trace(self, stretch: Scenario, replications: range) -> tuple[Totals, NDArray[np.int64]]:
        """The last one's decisions too. `stretch` may have fewer frames and less warm-up."""
        picks = np.zeros(stretch.slots, np.int64)
        return self._run(stretch, replications, picks), picks

    def _run(self, stretch: Scenario, replications: range, picks: NDArray[np.int64]) -> Totals:
        kernel = load_kernel()
        self._scratch = self._scratch._replace(picks=picks)
        self._setup = self._setup._replace(
            frames=stretch.frames, warmup=stretch.warmup, midpoint=midpoint(stretch)
        )
        totals, done = np.zeros((len(replications), len(stretch.clients)), TOTALS), 0
        while done < len(totals):
            arguments = self._arguments(replications[done], totals[done:])
            with self._timed():
                status, filled, oldest = kernel(*arguments)
            totals[done + filled : done + filled + 1] = 0
            done += filled
            self._recover(status, oldest, arguments[2])
        return Totals(*(totals[name] for name in Totals._fields))

    def _arguments(self, first: int, totals: NDArray[Any]) -> tuple[Any, ...]:
        network = Network(*(array.copy() for array in self._start))
        return self._setup, self._start, network, self._scratch, self._scorer, first, totals

    def _recover(self, status: int, oldest: int, network: Network) -> None:
        """Grow the buffer that stopped the kernel."""
        if status == main_loop.STOPPED:
            raise KeyboardInterrupt
        if status == main_loop.ODD_PRIORITY and self._program:
            client, frame, slot = self._scratch.fault.tolist()
            known = network.inputs[client : client + 1]
            raise CannotCompile(why_it_gave_up(self._program, known, frame, slot))
        if status == main_loop.ODD_PRIORITY:
            raise CannotCompile("a priority failed, or was not a number")
        if status == main_loop.RING_FULL:
            queues, length = self._scratch.rings.shape
            self._scratch = self._scratch._replace(rings=np.zeros((queues, 4 * length), np.int32))
        if status == main_loop.TABLE_SHORT:
            self._cover_ages(4 * oldest)

    def _cover_ages(self, ages: int) -> None:
        scenario, policy = self._scenario, self._priority
        if policy is None:
            return
        if ages * len(scenario.clients) > _MAX_TABLE_ENTRIES or not depends_on_age_alone(
            scenario, policy
        ):
            self._program = translate(policy)
            self._scorer = compile_scorer(self._program)
            self._scratch = self._scratch._replace(pool=np.array(self._program.pool, float))
            self._setup = self._setup._replace(rule=main_loop.BY_SCORER)
            return
        table = np.full((len(scenario.clients), ages + 1), math.nan)
        try:
            with self._timed():
                table[:, 1:] = ByAge(scenario, policy).ranks(1, [ages] * len(table), strict=False)
        except NotApplicable as error:
            raise CannotCompile(f"the compiled engine {error}") from None
        self._scratch = self._scratch._replace(table=table)
        self._setup = self._setup._replace(rule=main_loop.BY_TABLE)


@functools.cache
def load_kernel() -> Any:
    """Compiles it, unless that was done before. Every scenario gives it the same types."""
    twin = Twin(Scenario([Client(1.0)]), BUILT_IN["randomized"])
    types = tuple(map(numba.typeof, twin._arguments(0, np.zeros((1, 1), TOTALS))))
    return cached(functools.partial(numba.njit, types, **OPTIONS), main_loop.run_replications, "")
