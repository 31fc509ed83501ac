"""From what a user calls a policy (a name, "file.py:name", a function, a class) to a policy."""

import ast
import functools
import importlib.util
import os
import sys
import types
from pathlib import Path
from typing import Any

from aoiemu.errors import InputError, brief, file_errors, unknown
from aoiemu.model.scenario import Scenario
from aoiemu.policies import formulas
from aoiemu.policies.base import ResolvedPolicy, blame
from aoiemu.policies.optimal import OptimalPolicy
from aoiemu.policies.priority import PriorityFunction, PriorityPolicy
from aoiemu.policies.randomized import RandomizedPolicy
from aoiemu.policies.stateful import Policy, StatefulPolicy

PolicyLike = str | PriorityFunction | Policy | type[Policy]


def _formula(function: PriorityFunction) -> PriorityPolicy:
    return PriorityPolicy.of(function.__name__, function, built_in=True)


BUILT_IN: dict[str, ResolvedPolicy] = {
    policy.name: policy
    for policy in (
        _formula(formulas.greedy),
        _formula(formulas.round_robin),
        RandomizedPolicy("randomized", None, work_conserving=False),
        RandomizedPolicy("randomized_wc", None, work_conserving=True),
        _formula(formulas.max_weight),
        _formula(formulas.max_weight_linear),
        _formula(formulas.whittle),
        _formula(formulas.belief),
        OptimalPolicy("optimal", None),
    )
}


def built_in(name: str) -> ResolvedPolicy:
    """Look up a name that came from a file, and so must not load any code."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    if ":" in name:
        raise InputError(
            f"policy {brief(name)} names code, and code named by a file is never run. "
            "If you trust it, give it yourself with --policy"
        )
    if name.endswith(".py"):
        raise InputError(f"policy {brief(name)} needs the function or class too: {name}:NAME")
    error = unknown("policy", name, BUILT_IN)
    raise InputError(f"{error}. A policy of your own is file.py:name")


def policy_for(scenario: Scenario, policy: PolicyLike | ResolvedPolicy | None) -> ResolvedPolicy:
    return built_in(scenario.policy) if policy is None else resolve(policy)


def resolve(policy: PolicyLike | ResolvedPolicy) -> ResolvedPolicy:
    if isinstance(policy, ResolvedPolicy):
        return policy
    if isinstance(policy, str):
        return _wrap(policy, _load(policy)) if ":" in policy else built_in(policy)
    return _wrap(_name_of(policy), policy)


def resolve_all(policies: Any) -> dict[str, ResolvedPolicy]:
    """By label, from one policy, a list of them, or a dict from labels to policies."""
    if isinstance(policies, dict):
        labelled = {str(label): resolve(policy) for label, policy in policies.items()}
    else:
        labelled = {}
        for policy in map(resolve, policies if isinstance(policies, list | tuple) else [policies]):
            if labelled.setdefault(policy.name, policy) is not policy:
                raise InputError(
                    f"two policies are called {brief(policy.name)}. Label them with a dict"
                )
    if not labelled:
        raise InputError("policies is empty")
    return labelled


def _wrap(name: str, code: object) -> ResolvedPolicy:
    if callable(getattr(code, "select", None)):
        return StatefulPolicy(name, code)
    if callable(code) and not isinstance(code, type):
        return PriorityPolicy.of(name, getattr(code, "py_func", code), built_in=False)
    raise InputError(
        f"policy {name!r} must be a priority function, or a class with select(view); "
        f"got {brief(code)}"
    )


def _name_of(code: object) -> str:
    if isinstance(code, functools.partial):
        settings = ", ".join(f"{key}={brief(value)}" for key, value in code.keywords.items())
        return f"{_name_of(code.func)}({settings})"
    return str(getattr(code, "__name__", type(code).__name__))


def _load(spec: str) -> object:
    place, _, name = spec.rpartition(":")  # the last colon: a Windows path has one too
    is_file = place.endswith(".py") or "/" in place or os.sep in place
    source = b""
    if is_file:
        with file_errors("read the policy file", place):
            source = Path(place).read_bytes()
    try:
        module = _execute(Path(place), source) if is_file else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load policy {spec!r}: {blame(error)}") from error
    if not hasattr(module, name):
        defined = [
            key
            for key, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__
        ]
        raise unknown(f"name in {place}:", name, defined)
    return getattr(module, name)


def _execute(path: Path, source: bytes) -> types.ModuleType:
    """Run a file as a module that stays out of sys.modules, so that it is pickled by value."""
    module = types.ModuleType(f"aoiemu_policy_{path.stem}")
    module.__file__ = str(path.resolve())
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # as for a script, its neighbours can be imported
    _refuse_shadowed_neighbours(Path(folder), source, {"aoiemu"})
    sys.modules[module.__name__] = module  # dataclasses look their module up while it loads
    try:
        exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    finally:
        del sys.modules[module.__name__]
    return module


def _refuse_shadowed_neighbours(folder: Path, source: bytes, seen: set[str]) -> None:
    """Python has one module of each name, so two policies cannot each have their own `params`."""
    for node in ast.walk(ast.parse(source)):
        imported = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom) and node.module:
            imported.append(node.module)
        for name in {each.partition(".")[0] for each in imported} - seen:
            seen.add(name)
            for file in filter(
                Path.is_file, [folder / f"{name}.py", folder / name / "__init__.py"]
            ):
                found = importlib.util.find_spec(name)
                if found and Path(found.origin or "").resolve() != file.resolve():
                    raise InputError(f"it imports {name}, and would get {found.origin}, not {file}")
                _refuse_shadowed_neighbours(folder, file.read_bytes(), seen)
