"""Compiles a translated priority into a C function that scores all waiting clients.

The kernel takes that as a pointer, so a new policy never recompiles the kernel.
"""

import ctypes
import functools
import hashlib
import math
import traceback
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np

from aoiemu.compiled.coverage import CannotCompile
from aoiemu.compiled.jit import cached, checked
from aoiemu.compiled.priorities.program import Program
from aoiemu.compiled.records import EXTRA, INPUT

Scorer = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 4, *[ctypes.c_int64] * 3)
_SIGNATURE = "int64(voidptr, voidptr, voidptr, CPointer(float64), int64, int64, int64)"

_compiled: dict[str, Any] = {}  # also keeps the machine code behind each pointer alive
_priority: Any = None  # each compiled copy of _score_all gets its own


def _score_all(
    inputs_at: Any, extras_at: Any, scores_at: Any, pool: Any, count: int, frame: int, slot: int
) -> int:
    """Returns the client whose priority gave up, or -1."""
    inputs = numba.carray(inputs_at, count, INPUT)
    extras = numba.carray(extras_at, count, EXTRA)
    scores = numba.carray(scores_at, count, np.double)
    for index in range(count):
        scores[index] = -math.inf
        if inputs[index].backlog:
            try:
                scores[index] = _priority(pool, inputs[index], extras[index], frame, slot)
            except Exception:
                return index
    return -1


def compile_scorer(program: Program) -> Any:
    digest = hashlib.sha256(f"{np.__version__}\n{program.source}".encode()).hexdigest()[:32]
    if digest not in _compiled:
        compiler = functools.partial(numba.cfunc, _SIGNATURE)
        try:
            scorer = cached(compiler, _score_all, digest, _priority=program.load(checked))
        except numba.NumbaError as error:
            raise CannotCompile(f"numba cannot compile it ({type(error).__name__})") from None
        _compiled.setdefault(digest, scorer)
    return Scorer(_compiled[digest].address)


def as_namespace(record: Any) -> SimpleNamespace:
    return SimpleNamespace(**dict(zip(record.dtype.names, record.item(), strict=True)))


def why_it_gave_up(program: Program, inputs: Any, extras: Any, frame: int, slot: int) -> str:
    """Steps through the program again, to name the operation."""
    known, pool = as_namespace(inputs), np.array(program.pool)
    try:
        program.load(lambda function: function)(pool, known, as_namespace(extras), frame, slot)
    except ValueError as error:
        steps = traceback.extract_tb(error.__traceback__)
        line = [step.lineno or 0 for step in steps if step.filename == "<priority>"][-1]
        return f"{program.lines[line - 1][1]} {error}, at age {known.age} in frame {frame}"
    return f"its compiled copy fails in frame {frame}"
