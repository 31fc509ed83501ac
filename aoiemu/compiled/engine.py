"""Runs replications in the kernel, and says when it cannot."""

import functools
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from aoiemu.compiled import kernel_setup as codes
from aoiemu.compiled import many_links, one_link
from aoiemu.compiled import replications as main_loop
from aoiemu.compiled.coverage import CannotCompile, why_not_compiled
from aoiemu.compiled.distributions import costs_of, summarise
from aoiemu.compiled.jit import OPTIONS, cached
from aoiemu.compiled.kernel_setup import Medium, Scratch, Setup
from aoiemu.compiled.priorities.program import Program
from aoiemu.compiled.priorities.scorer import Scorer, compile_scorer, why_it_gave_up
from aoiemu.compiled.priorities.translation import translate
from aoiemu.compiled.records import EXTRA, TOTALS, Network, build_network, by_client
from aoiemu.compiled.wider_records import age_table, widen
from aoiemu.exact.assumptions import NotApplicable
from aoiemu.model.features import MANY_STATES, features_of
from aoiemu.model.recording import Recorded, Recording, joined
from aoiemu.model.scenario import (
    Client,
    Scenario,
    has_age_costs,
    has_costs,
    midpoint,
    own_parts,
    renews_in_lockstep,
)
from aoiemu.policies.base import ResolvedPolicy, needs_a_medium
from aoiemu.policies.by_age import ByAge, depends_on_age_alone
from aoiemu.policies.cyclic import CyclicPolicy
from aoiemu.policies.knowledge import AGE_INPUTS
from aoiemu.policies.lookup import BUILT_IN
from aoiemu.policies.priority import PriorityPolicy
from aoiemu.policies.randomized import RandomizedPolicy

_MAX_TABLE_ENTRIES = 60_000  # past this, filling the table in Python costs more than it saves
_MAX_INPUT_ENTRIES = 4 * 10**6
_NO_PICKS = np.zeros((0, 0), np.int64)

_TOTALS_ALONE = Recording()
_BATCH_STEPS, _MAX_STEPS = 2**20, 5 * 10**7

Timer = Callable[[], AbstractContextManager[object]]


def is_harmless(scenario: Scenario, policy: ResolvedPolicy) -> bool:
    """Is the twin sure to call nothing that could crash the interpreter, or never return?"""
    if own_parts(scenario):
        return False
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
        recording: Recording = _TOTALS_ALONE,
        timed: Timer = nullcontext,
        stop: NDArray[np.bool_] | None = None,
    ) -> None:
        if reason := why_not_compiled(scenario, policy):
            raise CannotCompile(reason)
        policy.vet(scenario)
        self.recording, policy = recording, policy.adapted(scenario)
        self._counts_ages = recording.distributions or has_age_costs(scenario)
        self._scenario, self._timed, count = scenario, timed, len(scenario.topology.links)
        self._priority = policy if isinstance(policy, PriorityPolicy) else None
        inputs = self._priority.inputs if self._priority else ()
        shares = policy.shares(scenario) if isinstance(policy, RandomizedPolicy) else []
        self._start = build_network(scenario, inputs, shares)
        self._program: Program | None = None
        self._scorer: Any = Scorer(lambda *_: 0)  # never called, but numba refuses a null pointer
        self._setup = Setup(
            *(scenario.frames, scenario.slots_per_frame, scenario.warmup, midpoint(scenario)),
            age_limit=2**62,
            seed=scenario.seed,
            scoring=codes.NO_SCORES,
            taking=_taking(scenario, policy),
            lockstep=renews_in_lockstep(scenario),
            rescores_each_slot=not (self._priority and self._priority.holds_for_a_frame(scenario)),
            any_expire=bool(self._start.inputs["expires"].any()),
            tracks_channels="belief" in inputs,
            reads_ages=not {"age", *AGE_INPUTS}.isdisjoint(inputs),
            is_blind=scenario.polling and policy.is_scheduled,
        )
        self._scratch = Scratch(
            scores=np.zeros(count),
            rings=np.zeros((np.count_nonzero(self._start.links["capacity"]), 64), np.int32),
            table=np.zeros((0, 0)),
            discarded=np.zeros(count, TOTALS),
            picks=_NO_PICKS,
            pool=np.zeros(0),
            fault=np.zeros(3, np.int64),
            stop=np.zeros(1, np.bool_) if stop is None else stop,
            checkpoints=np.zeros(0, np.int64),
            curves=np.zeros((0, 0)),
        )
        self._medium: Medium | None = None
        marks_costs = bool(recording.points) and has_costs(scenario)
        if takes_sets(scenario, policy, recording):
            self._start, self._medium = widen(
                scenario, self._start, scheduled=policy.is_scheduled, marks_costs=marks_costs
            )
        self._of_age = {"cost": AGE_INPUTS["cost"](scenario)} if marks_costs else {}
        self._cover_ages(32 + 4 * count if self._setup.reads_ages else 1)
        if self._counts_ages or self._of_age:
            self._make_room(32)

    def run(self, replications: range) -> Recorded:
        return self._run(self._scenario, replications, _NO_PICKS)

    def trace(self, stretch: Scenario, replications: range) -> tuple[Recorded, list[list[int]]]:
        """The last one's decisions too. `stretch` may have fewer frames and less warm-up."""
        picks = np.zeros((stretch.slots, len(self._start.links) if self._medium else 1), np.int64)
        recorded = self._run(stretch, replications, picks)
        return recorded, [sorted(row[row >= 0].tolist()) for row in picks]

    def _run(self, stretch: Scenario, replications: range, picks: NDArray[np.int64]) -> Recorded:
        kernel, pieces = load_kernel(self._medium is not None), []
        checkpoints = np.append(self.recording.checkpoints(stretch.frames), stretch.frames + 1)
        self._scratch = self._scratch._replace(picks=picks, checkpoints=checkpoints)
        self._setup = self._setup._replace(
            frames=stretch.frames, warmup=stretch.warmup, midpoint=midpoint(stretch)
        )
        while replications:
            arguments = self._arguments(replications[0], len(replications))
            with self._timed():
                status, filled, oldest = kernel(*arguments)
            if filled:
                pieces.append(self._recorded(arguments[-1][:filled], *arguments[2:4]))
            replications = replications[filled:]
            self._recover(status, oldest, arguments[2])
        return joined(pieces)

    def _arguments(self, first: int, count: int) -> tuple[Any, ...]:
        """For as many of `count` replications as there is room for at once."""
        network, links = Network(*(array.copy() for array in self._start)), len(self._start.links)
        width = (self._setup.age_limit + 1) * self._counts_ages
        count = min(count, max(1, _BATCH_STEPS // (links * max(width, 1))))
        totals = np.zeros((count, links), TOTALS)
        if width:
            totals["steps_at"] = 1 + width * np.arange(totals.size).reshape(totals.shape)
            network = network._replace(steps=np.zeros(1 + width * totals.size, np.int32))
        curves = np.zeros((count, len(self._scratch.checkpoints[:-1])))
        state = self._setup, self._start, network, self._scratch._replace(curves=curves)
        return *state, self._medium, self._scorer, first, totals

    def _recorded(self, totals: NDArray[Any], network: Network, scratch: Scratch) -> Recorded:
        busy = totals["busy_slots" if self._medium else "attempts"]
        totals["busy_slots"] = busy.sum(axis=1, keepdims=True)
        curves = scratch.curves[: len(totals)] if self.recording.points else None
        recorded = Recorded(by_client(self._scenario, totals), curve=curves)
        if not self._counts_ages:
            return recorded
        steps = network.steps[1:].reshape(-1, len(network.links), self._setup.age_limit + 1)
        steps = steps[: len(totals), network.links["feeds_a_relay"] == 0]
        if has_age_costs(self._scenario):
            with self._timed():
                recorded = recorded._replace(costs=costs_of(self._scenario, steps))
        if not self.recording.distributions:
            return recorded
        percentiles, pooled = summarise(steps)
        return recorded._replace(percentiles=percentiles, steps=pooled)

    def _recover(self, status: int, oldest: int, network: Network) -> None:
        """Grow the buffer that stopped the kernel."""
        if status == codes.STOPPED:
            raise KeyboardInterrupt
        link, frame, slot = self._scratch.fault.tolist()
        if status == codes.ODD_PRIORITY and self._program and frame:
            known = extra = network.inputs[link]
            if medium := self._medium:
                known = medium.seen[link] if self._setup.is_blind else known
                extra = medium.resources.extras[link]
            raise CannotCompile(why_it_gave_up(self._program, known, extra, frame, slot))
        if status == codes.ODD_PRIORITY:
            raise CannotCompile("its function failed, or gave a value that it may not")
        if status == codes.RING_FULL:
            queues, length = self._scratch.rings.shape
            self._scratch = self._scratch._replace(rings=np.zeros((queues, 4 * length), np.int32))
        if status == codes.STEPS_SHORT:
            self._make_room(2 * oldest)
        if status == codes.TABLE_SHORT:
            self._cover_ages(4 * oldest)

    def _make_room(self, ages: int) -> None:
        if ages * len(self._start.links) > (_MAX_INPUT_ENTRIES if self._of_age else _MAX_STEPS):
            raise CannotCompile(f"an age of {ages // 2:,} is too high for its tables by age")
        self._setup = self._setup._replace(age_limit=ages)
        if self._medium and self._of_age:
            with self._timed():
                resources = self._medium.resources._replace(by_age=age_table(self._of_age, ages))
            self._medium = self._medium._replace(resources=resources)

    def _cover_ages(self, ages: int) -> None:
        scenario, policy, count = self._scenario, self._priority, len(self._start.links)
        if policy is None:
            return
        if ages * count > _MAX_TABLE_ENTRIES or not depends_on_age_alone(scenario, policy):
            self._program = translate(policy)
            self._scorer = compile_scorer(self._program)
            self._scratch = self._scratch._replace(pool=np.array(self._program.pool, float))
            self._setup = self._setup._replace(scoring=codes.BY_SCORER)
            if needed := AGE_INPUTS.keys() & policy.inputs:
                self._of_age |= {name: AGE_INPUTS[name](scenario) for name in needed}
                self._make_room(32)
            return
        table = np.full((count, ages + 1), math.nan)
        try:
            with self._timed():
                table[:, 1:] = ByAge(scenario, policy).ranks(1, [ages] * len(table), strict=False)
        except NotApplicable as error:
            raise CannotCompile(f"the compiled engine {error}") from None
        self._scratch = self._scratch._replace(table=table)
        self._setup = self._setup._replace(scoring=codes.BY_TABLE)


def takes_sets(scenario: Scenario, policy: ResolvedPolicy, recording: Recording) -> bool:
    """Which of the two kernels it needs. That for one link has nothing but what that takes."""
    inputs = getattr(policy.adapted(scenario), "inputs", ())
    return (
        needs_a_medium(scenario, policy)
        or _taking(scenario, policy) not in (codes.GREEDILY, codes.AMONG_ALL, codes.AMONG_WAITING)
        or not features_of(scenario).keys().isdisjoint({*MANY_STATES, "battery", "observed"})
        or not set(EXTRA.names or ()).isdisjoint(inputs)
        or (bool(recording.points) and has_costs(scenario))
    )


def _taking(scenario: Scenario, policy: ResolvedPolicy) -> int:
    if isinstance(policy, RandomizedPolicy):
        if policy.draws_by_shares(scenario):
            return codes.BY_SHARES
        return codes.AMONG_WAITING if policy.work_conserving else codes.AMONG_ALL
    if isinstance(policy, CyclicPolicy):
        return codes.IN_TURN
    rules = {"": codes.GREEDILY, "highest_total": codes.HIGHEST_TOTAL}
    return (rules | {"random_access": codes.AT_RANDOM})[policy.rule]


@functools.cache
def load_kernel(for_sets: bool) -> Any:
    """Compiles it, unless that was done before. Every scenario gives it the same types."""
    twin = Twin(Scenario([Client(1.0)], polling=for_sets), BUILT_IN["randomized"])
    types = tuple(map(numba.typeof, twin._arguments(0, 1)))
    slots = many_links if for_sets else one_link
    compiler = functools.partial(numba.njit, types, **OPTIONS)
    name = slots.__name__.rpartition(".")[2]
    return cached(
        compiler,
        main_loop.run_replications,
        name,
        run_slots=slots.run_slots,
        curve_point=slots.curve_point,
    )
