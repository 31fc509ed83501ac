"""A priority function as a table by link and age, for the solver and the compiled engine."""

import math
import sys
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from aoiemu.errors import InputError, PolicyError
from aoiemu.exact.assumptions import NotApplicable
from aoiemu.exact.shares import Floats
from aoiemu.model.scenario import Scenario
from aoiemu.policies.base import blame
from aoiemu.policies.inputs import AGE_INPUTS, FIXED_INPUTS, steady_inputs
from aoiemu.policies.priority import PriorityPolicy
from aoiemu.tracking.fingerprint import Fingerprint
from aoiemu.tracking.randomness import watch_randomness


def depends_on_age_alone(scenario: Scenario, policy: PriorityPolicy) -> bool:
    steady = steady_inputs(scenario, scheduled=policy.is_scheduled)
    return {"age", *AGE_INPUTS, *FIXED_INPUTS, *steady}.issuperset(policy.inputs)


class ByAge:
    """The priorities of lone, new packets."""

    def __init__(self, scenario: Scenario, policy: PriorityPolicy) -> None:
        self._names, self._policy = scenario.topology.names, policy
        fixed = {
            name: FIXED_INPUTS[name](scenario) for name in policy.inputs if name in FIXED_INPUTS
        }
        fixed |= steady_inputs(scenario, scheduled=policy.is_scheduled)
        self._of_age = {n: AGE_INPUTS[n](scenario) for n in policy.inputs if n in AGE_INPUTS}
        self._known = [
            {name: values[link] for name, values in fixed.items()}
            for link in range(len(self._names))
        ]

    def _row(self, link: int, slot: int, cap: int, *, strict: bool) -> list[Any]:
        """For ages 1 to `cap`. Unless `strict`, a failure gives NaN and holding back gives None."""
        policy = self._policy
        formula, inputs, is_plain = policy.formula, policy.inputs, policy.is_scheduled
        known, row = self._known[link] | {"slot": slot}, []
        for age in range(1, cap + 1):
            known["age"] = age
            try:
                for name, by_link in self._of_age.items():
                    known[name] = by_link[link](age)
                priority = formula(*[known[name] for name in inputs])
                if priority is None and strict:
                    raise InputError("it holds back, and the solver assumes that no policy does")
                is_sound = is_plain and type(priority) is float and priority == priority
                if not is_sound and priority is not None:
                    policy.check(priority, self._names[link])
            except (Exception, SystemExit) as error:
                if strict:
                    place = f"policy {policy.name!r} failed at age {known['age']}"
                    raise PolicyError(f"{place}: {blame(error)}") from error
                priority = math.nan
            row.append(priority)
        return row

    def ranks(self, slot: int, caps: Sequence[int], *, strict: bool = True) -> list[Floats]:
        """Numbers in the order of the priorities, which as floats might round into false ties.

        Where their sizes matter too, they are the values. Holding back is minus infinity.
        """

        def ranked() -> Floats:
            rows = (self._row(link, slot, cap, strict=strict) for link, cap in enumerate(caps))
            values = [value for row in rows for value in row]
            if all(type(value) is float and not math.isinf(value) for value in values):
                return np.array(values)
            order = sorted({value for value in values if value is not None and value == value})
            number_of = {value: rank for rank, value in enumerate(order)} | {None: -math.inf}
            if self._policy.rule:
                number_of |= {x: x if abs(x) <= sys.float_info.max else math.nan for x in order}
            return np.array([number_of.get(value, math.nan) for value in values], dtype=float)

        return np.split(_repeatably(self._policy.code, ranked), np.cumsum(caps)[:-1])

    def falls_with_age(self, slots: int, ages: int) -> bool:
        """Holding back counts as falling, to below every priority."""
        return any(
            later is None
            or earlier is None
            or (later < earlier and (isinstance(later, int) or not math.isclose(later, earlier)))
            for link in range(len(self._known))
            for slot in range(1, 1 + (slots if "slot" in self._policy.inputs else 1))
            for earlier, later in pairwise(self._row(link, slot, ages, strict=False))
        )


def _repeatably(code: object, evaluate: Callable[[], Floats]) -> Floats:
    """What `evaluate` gives, provided that a second time gives the same and changes nothing."""
    if code is None:
        return evaluate()
    with watch_randomness([code]) as randomness:
        values = evaluate()  # may fill the function's own cache, which is harmless
        before = Fingerprint(code).visible
        same = np.array_equal(values, evaluate(), equal_nan=True)
    if randomness.is_unseeded or not same or before != Fingerprint(code).visible:
        raise NotApplicable("needs a priority without randomness or state of its own")
    return values
