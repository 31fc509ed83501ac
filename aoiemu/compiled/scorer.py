"""Compiles a priority function, unchanged, into a C function that scores all waiting clients.

The kernel takes that as a pointer, so a new policy never recompiles the kernel.
"""

import ctypes
import functools
import math
import re
import threading
import types
import warnings
from typing import Any

import numba
import numpy as np

from aoiemu.compiled.coverage import CannotCompile
from aoiemu.compiled.jit import cached
from aoiemu.compiled.python_power import PythonPowerCompiler
from aoiemu.compiled.records import INPUT, Records
from aoiemu.model.scenario import Scenario
from aoiemu.policies.fingerprint import Fingerprint, source_digest
from aoiemu.policies.priority import PriorityPolicy
from aoiemu.policies.purity import repeatably

Scorer = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 2, *[ctypes.c_int64] * 3)
_SIGNATURE = "int64(voidptr, voidptr, int64, int64, int64)"

_compiled: dict[str, Any] = {}  # also keeps the machine code behind each pointer alive
_compiling = threading.Lock()
_priority: Any = None  # each compiled copy of _score_all gets its own


def _score_all(inputs_at: Any, scores_at: Any, count: int, frame: int, slot: int) -> int:
    inputs, scores = (
        numba.carray(inputs_at, count, INPUT),
        numba.carray(scores_at, count, np.double),
    )
    finite = True
    for index in range(count):
        scores[index] = -math.inf
        if inputs[index].backlog:
            try:
                scores[index] = _priority(inputs[index], frame, slot)
            except Exception:
                scores[index] = math.nan
            finite &= math.isfinite(scores[index])
    return int(finite)


def compile_scorer(policy: PriorityPolicy) -> Any:
    code = (policy.function, policy.inputs, source_digest("compiled"))
    digest = Fingerprint(code).digest
    if digest is None:
        raise CannotCompile("it refers to an object whose changes cannot be tracked")
    with _compiling, warnings.catch_warnings():
        if digest not in _compiled:
            warnings.simplefilter("ignore", numba.NumbaWarning)
            compiler = functools.partial(numba.cfunc, _SIGNATURE)
            try:
                _compiled[digest] = cached(compiler, _score_all, digest, _priority=_adapter(policy))
            except Exception as error:  # numba raises many kinds for code that it cannot take
                raise CannotCompile(f"numba cannot compile it: {_gist(error)}") from None
    return Scorer(_compiled[digest].address)


def _adapter(policy: PriorityPolicy) -> Any:
    """A compiled function from a client's record to its priority."""
    function: Any = policy.function
    fixed: tuple[object, ...] = ()
    keywords: dict[str, object] = {}
    if isinstance(function, functools.partial):
        function, fixed, keywords = function.func, function.args, function.keywords
    if not isinstance(function, types.FunctionType):
        raise TypeError("it is not a plain function")
    names = {f"fixed_{position}": value for position, value in enumerate(fixed)}
    arguments = [*names, *(f"{key}=bound_{key}" for key in keywords)]
    arguments += [f"{n}={n}" if n in ("frame", "slot") else f"{n}=known.{n}" for n in policy.inputs]
    names |= {f"bound_{key}": value for key, value in keywords.items()}
    names["priority"] = _jitted(function, ())
    return numba.njit(eval(f"lambda known, frame, slot: priority({', '.join(arguments)})", names))


def _jitted(value: Any, callers: tuple[object, ...]) -> Any:
    """A plain function, compiled along with the user's other functions that it calls."""
    if not isinstance(value, types.FunctionType) or value in callers:
        return value
    if value.__module__ and value.__module__.partition(".")[0] in ("numpy", "numba"):
        return value
    inner, code = (*callers, value), value.__code__
    scope = value.__globals__
    helpers = {name: _jitted(scope[name], inner) for name in code.co_names if name in scope}
    cells = [types.CellType(_jitted(cell.cell_contents, inner)) for cell in value.__closure__ or ()]
    copy = types.FunctionType(code, scope | helpers, None, value.__defaults__, tuple(cells))
    copy.__kwdefaults__ = value.__kwdefaults__
    return numba.njit(pipeline_class=PythonPowerCompiler, boundscheck=True, forceinline=True)(copy)


def _gist(error: Exception) -> str:
    lines = [line.strip() for line in re.sub(r"\x1b\[[\d;]*m", "", str(error)).splitlines()]
    causes = (line for line in lines if line and not line.startswith("Failed in"))
    return next(causes, type(error).__name__)[:160]


def check_against_python(
    policy: PriorityPolicy, scorer: Any, scenario: Scenario, start: Records, oldest: int
) -> None:
    """Spot-check the compiled function, bit for bit, over the ages that a run has met."""
    rng, count = np.random.default_rng(oldest), 64
    states: list[dict[str, Any]] = []
    compiled: list[float] = []
    for frame in (1, scenario.frames, *rng.integers(1, scenario.frames + 1, 4).tolist()):
        slot = int(rng.integers(1, scenario.slots_per_frame + 1))
        inputs, scores = rng.choice(start, count), np.zeros(count)
        inputs["age"] = np.rint(float(oldest) ** np.append(rng.random(count - 1), 1))
        inputs["system_time"] = rng.integers(0, inputs["age"]) * rng.integers(0, 2, count)
        inputs["backlog"] = 1 + rng.integers(0, inputs["system_time"] + 1)
        inputs["last_delivery"] = rng.integers(0, frame * scenario.slots_per_frame, count)
        inputs["belief"] = rng.random(count)
        scorer(inputs.ctypes.data, scores.ctypes.data, count, frame, slot)
        rows = (zip(INPUT.names or (), record, strict=True) for record in inputs.tolist())
        states += [dict(row, frame=frame, slot=slot) for row in rows]
        compiled += scores.tolist()

    def in_python(state: dict[str, Any]) -> float:
        """NaN where Python raises, or gives a whole number that a float would round."""
        try:
            priority = policy.formula(*[state[name] for name in policy.inputs])
            return float(priority) if float(priority) == priority else math.nan
        except Exception:
            return math.nan

    expected = repeatably(policy, lambda: np.array([in_python(state) for state in states]))
    for state, score, right in zip(states, compiled, expected, strict=True):
        if score != right and math.isfinite(score):  # the kernel stops at any other score
            raise CannotCompile(f"compiled, it differs from Python at age {state['age']}")
