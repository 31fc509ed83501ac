"""How this package calls numba."""

import types
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Python allocates every array, so the kernel needs no reference counts, which would dominate it.
OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile a part of the kernel, to be inlined into its callers."""
    return cast(Function, numba.njit(forceinline=True, **OPTIONS)(function))


def cached(compiler: Callable[..., Any], function: Any, digest: str, **names: object) -> Any:
    """Compile a function, with `names` among its globals, and keep it on disk under `digest`.

    Left alone, numba would reuse its cache after a change to anything that the function calls.
    """
    twin = types.FunctionType(function.__code__, function.__globals__ | names, function.__name__)
    twin.__qualname__ = f"{function.__name__}_{digest}"
    try:
        return compiler(cache=True)(twin)
    except (RuntimeError, OSError):  # there is no folder that it may write to
        return compiler(cache=False)(twin)
