"""A digest of a user's code and everything it refers to, to tell when it has changed."""

import contextlib
import dis
import functools
import hashlib
import os
import random
import site
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

_PACKAGE = Path(__file__).parents[1]
_ATOMS = (type(None), bool, int, float, complex, str, bytes, range, type(...), np.generic)
_CACHE_WRAPPER = type(functools.cache(len))
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__slotnames__", "__firstlineno__"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "__orig_bases__"),
    *("__builtins__", "__spec__", "__loader__", "__cached__", "__file__", "__warningregistry__"),
    *("_abc_impl", "__annotate_func__", "__annotations_cache__"),
}


@functools.cache
def source_digest(*folders: str) -> str:
    """Of aoiemu's own source in these folders, whatever its line ends."""
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted((_PACKAGE / folder).glob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


class Fingerprint:
    """Follows code, defaults, closures, globals and attributes. It misses files read later."""

    def __init__(self, value: object) -> None:
        self.own_modules: set[types.ModuleType] = set()
        """The user's modules that were met, which another process may be unable to import."""
        self.digest: str | None = None
        """None if some part cannot be examined, so that a change could go unnoticed."""
        self.has_generator = False
        """Whether a random generator was met. Copies of one would all draw the same numbers."""
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, object]] = {}
        with contextlib.suppress(Exception):
            self._add(value)
            self.digest = self._hash.hexdigest()[:32]

    def _add(self, value: object) -> None:
        if isinstance(value, _ATOMS):
            self._hash.update(f"{value!r};".encode(errors="backslashreplace"))
        elif id(value) in self._seen:
            self._hash.update(f"again {self._seen[id(value)][0]};".encode())
        else:
            if not isinstance(value, tuple):  # whether equal tuples are one object is chance
                self._seen[id(value)] = len(self._seen), value
            self._hash.update(f"{type(value).__name__}(".encode())
            for part in self._parts(value):
                self._add(part)
            self._hash.update(b")")

    def _parts(self, value: Any) -> Iterable[object]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, types.CodeType):
            return _code_parts(value)
        if isinstance(value, types.ModuleType):
            stamp = self._library_stamp(value)
            return (value.__name__, stamp) if stamp else _members(value)
        if isinstance(value, types.FunctionType | type):
            stamp = self._library_stamp(sys.modules.get(value.__module__))
            if stamp and "<" not in value.__qualname__:  # closures and lambdas have no fixed name
                return value.__module__, value.__qualname__, stamp
            if isinstance(value, type):
                return value.__bases__, *_members(value)
            return _function_parts(value)
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        # These wrappers hold nothing that bears on a result but their function.
        wrapper = isinstance(value, staticmethod | classmethod | _CACHE_WRAPPER)
        if wrapper or (type(value).__module__.startswith("numba.") and hasattr(value, "py_func")):
            return [value.__wrapped__]
        if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            self.has_generator = True
        reduced = value.__reduce_ex__(4) if not isinstance(value, np.ufunc) else value.__name__
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _library_stamp(self, module: types.ModuleType | None) -> str:
        """What identifies an installed module's version. Empty for the user's own modules."""
        if module is None or module.__name__ == "__main__":
            return ""
        file = getattr(module, "__file__", None)
        if module.__name__.partition(".")[0] == "aoiemu":
            return source_digest("model", "policies")
        if file is None and module.__name__.partition(".")[0] in sys.stdlib_module_names:
            return sys.version
        if file and any(Path(file).is_relative_to(root) for root in _library_roots()):
            return str(Path(file).stat().st_mtime_ns)  # any reinstall changes it
        self.own_modules.add(module)
        return ""


@functools.cache
def _library_roots() -> list[str]:
    return [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]


def _members(owner: object) -> list[object]:
    return [member for member in vars(owner).items() if member[0] not in _BOOKKEEPING]


def _code_parts(code: types.CodeType) -> list[object]:
    counts = code.co_argcount, code.co_kwonlyargcount
    names = code.co_names, code.co_varnames, code.co_freevars
    return [code.co_code, code.co_exceptiontable, code.co_consts, counts, names]


def _function_parts(function: types.FunctionType) -> Iterator[object]:
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__, vars(function))
    for cell in function.__closure__ or ():
        yield cell.cell_contents
    for before, instruction in pairwise(_instructions(function.__code__)):
        name = instruction.argval
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
            yield function.__globals__[name]
        elif instruction.opname == "IMPORT_NAME":
            # With its list of names, as that imports any submodules among them.
            yield __import__(name, fromlist=before.argval or ["__name__"])
        elif instruction.opname == "LOAD_CONST" and isinstance(name, str) and name.isidentifier():
            yield os.environ.get(name)  # the text may be the name of a variable that it reads


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from (each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)
