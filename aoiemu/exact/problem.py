"""The paper's model as the exact solver sees it, and the solver's answer."""

from dataclasses import dataclass
from typing import NamedTuple

from aoiemu.exact.assumptions import require_within
from aoiemu.exact.shares import frame_success
from aoiemu.model.features import PAPER
from aoiemu.model.scenario import Scenario

SOLVER_HANDLES = PAPER


@dataclass(frozen=True)
class Problem:
    names: tuple[str, ...]
    p: tuple[float, ...]
    weights: tuple[float, ...]
    initial_ages: tuple[int, ...]
    slots: int
    frames: int | None
    """None for the long run."""
    warmup: int

    @classmethod
    def of(cls, scenario: Scenario, *, long_run: bool) -> "Problem":
        require_within(scenario, SOLVER_HANDLES)
        return cls(
            scenario.names,
            scenario.p,
            scenario.weights,
            tuple(client.initial_age for client in scenario.clients),
            scenario.slots_per_frame,
            None if long_run else scenario.frames,
            0 if long_run else scenario.warmup,
        )

    @property
    def p_frame(self) -> list[float]:
        return [frame_success(p, self.slots) for p in self.p]


class Value(NamedTuple):
    """A policy's expected J, an estimate of its error, and the age caps behind that error."""

    objective: float
    error: float
    mean_ages: list[float]
    caps: tuple[int, ...] | None
