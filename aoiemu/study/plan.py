"""A study as data: its points, and at each a cell for every policy. Stored as its manifest."""

from dataclasses import dataclass, field
from typing import Any, Literal

import msgspec

from aoiemu.errors import InputError
from aoiemu.model import description
from aoiemu.model.scenario import Scenario, own_parts
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.fingerprint import Fingerprint
from aoiemu.study.samples import Samples, merged, no_samples
from aoiemu.study.store import Store
from aoiemu.study.tasks import engine_digest

Engine = Literal["compiled", "emulator"]
Parameter = bool | int | float | str


@dataclass
class Cell:
    """One policy at one point."""

    key: str
    """Names the scenario, the policy's code and the engines' code that its samples come from."""
    engine: Engine
    samples: Samples
    error: str | None = None


@dataclass
class Point:
    parameters: dict[str, Parameter]
    scenario: Scenario | None
    """None if these parameters make no valid scenario."""
    runs: int
    cells: dict[str, Cell] = field(default_factory=dict)
    error: str | None = None
    optimum: float | None = None


@dataclass
class Study:
    points: list[Point]
    policies: list[str]
    baseline: str
    confidence: float
    precision: float | None


def key_of(scenario: Scenario, policy: ResolvedPolicy, engine: Engine) -> str | None:
    """None if the user's code refers to something whose changes could go unnoticed."""
    described = description.describe(scenario)
    del described["policy"], described["threshold"]  # neither bears on the samples
    code = policy.name if policy.code is None else policy.code
    # With the engine in it, checking one engine against the other really runs both.
    found = Fingerprint(
        (msgspec.json.encode(described), own_parts(scenario), code, engine, engine_digest())
    )
    return None if found.has_generator else found.digest


def stored_samples(store: Store, key: str, scenario: Scenario, runs: int) -> Samples:
    empty = no_samples(scenario)
    return merged([empty, *store.samples(key, empty.shape[1])], runs)


def save_manifest(store: Store, study: Study) -> None:
    points = [
        {
            **vars(point),
            "scenario": point.scenario and description.describe(point.scenario),
            "cells": {
                label: {"key": cell.key, "engine": cell.engine, "error": cell.error}
                for label, cell in point.cells.items()
            },
        }
        for point in study.points
    ]
    keys = [[cell.key for cell in point.cells.values()] for point in study.points]
    plan = str(Fingerprint((study.policies, keys)).digest)
    store.set_manifest(plan, msgspec.json.encode({**vars(study), "points": points}).decode())


def load_manifest(store: Store, position: int) -> Study:
    manifests = store.manifests()
    if not -len(manifests) <= position < len(manifests):
        raise InputError(f"there is no study {position} among the store's {len(manifests)}")
    try:
        table = msgspec.json.decode(manifests[position])
        return Study(**{**table, "points": [_load_point(store, each) for each in table["points"]]})
    except (msgspec.DecodeError, AttributeError, KeyError, TypeError) as error:
        raise InputError(f"the study's manifest is damaged: {error}") from None


def _load_point(store: Store, table: dict[str, Any]) -> Point:
    scenario = table["scenario"] and description.rebuild(table["scenario"])
    cells = {
        label: Cell(**cell, samples=stored_samples(store, cell["key"], scenario, table["runs"]))
        for label, cell in table["cells"].items()
    }
    return Point(**{**table, "scenario": scenario, "cells": cells})
