"""How this package calls numba."""

import contextlib
import hashlib
import threading
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from aoiemu.tracking.libraries import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Python allocates every array, so the kernel needs no reference counts, which would dominate it.
OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy"}

_compiling = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a part of the kernel, to be inlined into its callers."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **OPTIONS)(function))


def view(function: Function) -> Function:
    """The same for one that gives a part of an array, which numba cannot return uncounted."""
    return cast(Function, numba.njit(inline="always", **OPTIONS)(function))


def share(*rules: Callable[..., Any]) -> None:
    """Let the kernel call these plain functions, which the emulator calls too."""
    for rule in rules:
        register_jitable(forceinline=True, **OPTIONS)(rule)


def checked(function: Function) -> Function:
    """The same for an operation that may raise. Python can call it too."""
    return cast(Function, numba.njit(forceinline=True, no_cfunc_wrapper=True, **OPTIONS)(function))


def cached(compiler: Callable[..., Any], function: Any, digest: str, **names: object) -> Any:
    """Compile a function at once, with `names` among its globals, and keep it on disk.

    Left alone, numba would reuse its cache after a change to anything that the function calls,
    and would run damaged machine code. So the name holds a digest, and the files get a seal.
    """
    twin = types.FunctionType(function.__code__, function.__globals__ | names, function.__name__)
    twin.__qualname__ = f"{twin.__name__}_{source_digest('compiled', 'model', 'policies')}{digest}"
    with _compiling:
        try:
            cache = FunctionCache(twin)
            seal = Path(cache.cache_path, f"{cache._impl.filename_base}.sha256")
            sound = seal.exists() and seal.read_bytes() == _checksum(seal)
            for file in [] if sound else _sealed_by(seal):
                file.unlink(missing_ok=True)
            compiled = compiler(cache=True)(twin)
        except numba.NumbaError:
            raise
        except Exception:  # there is no folder that it may write to, or the files cannot be used
            return compiler(cache=False)(twin)
        with contextlib.suppress(OSError):
            if not sound or seal.read_bytes() != _checksum(seal):
                seal.write_bytes(_checksum(seal))
        return compiled


def _sealed_by(seal: Path) -> list[Path]:
    return sorted(seal.parent.glob(f"{seal.stem}.*nb[ic]"))


def _checksum(seal: Path) -> bytes:
    return hashlib.sha256(b"".join(map(Path.read_bytes, _sealed_by(seal)))).digest()
