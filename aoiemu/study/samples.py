"""What a study keeps of each replication, and the figures that follow from that."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aoiemu.model.scenario import Scenario
from aoiemu.model.totals import Totals, network_figures

FIGURES = {
    "ewsaoi": "EWSAoI (slots)",
    "objective": "objective J (frames)",
    "slot_level_age": "slot-level age (slots)",
    "utilisation": "utilisation (share of slots)",
    "max_age": "highest age in a run (frames)",
    "throughput": "throughput (deliveries per frame)",
    "mean_delay": "delay (slots)",
    "drop_share": "drops (share of arrivals)",
}


@dataclass(frozen=True)
class Samples:
    """Each column has a row for each replication: the Totals, or a format 1 store's figures."""

    replications: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, replications: range, totals: Totals) -> "Samples":
        columns = {name: _narrowed(column) for name, column in totals._asdict().items()}
        return cls(np.arange(replications.start, replications.stop), columns)

    def __len__(self) -> int:
        return len(self.replications)

    def totals(self) -> Totals | None:
        if not self.columns.keys() >= set(Totals._fields):
            return None
        return Totals(*(self.columns[name].astype(np.int64) for name in Totals._fields))

    def figures(self, scenario: Scenario) -> dict[str, NDArray[np.float64]]:
        """The FIGURES, and `mean_age` with a column for each client."""
        if (totals := self.totals()) is None:
            return self.columns
        frames = scenario.frames - scenario.warmup
        deliveries = totals.deliveries.sum(axis=1)
        return network_figures(totals, scenario.weights, scenario.slots_per_frame, frames) | {
            "max_age": totals.max_age.max(axis=1).astype(float),
            "throughput": deliveries / frames,
            "mean_delay": _ratio(totals.delay.sum(axis=1), deliveries),
            "drop_share": _ratio(totals.drops.sum(axis=1), totals.arrivals.sum(axis=1)),
            "mean_age": totals.age / frames,
        }


def _narrowed(counts: NDArray[np.int64]) -> NDArray[Any]:
    """In the smallest type that holds them. Signed, as mixing types could otherwise give floats."""
    counts = np.ascontiguousarray(counts)
    return counts.astype(np.min_scalar_type(-1 - int(np.abs(counts).max())))


def _ratio(part: NDArray[Any], whole: NDArray[Any]) -> NDArray[Any]:
    return np.where(whole > 0, part / np.maximum(whole, 1), np.nan)


def merged(pieces: list[Samples], runs: int) -> Samples:
    """Replications below `runs`, once each and in order, however the pieces came in."""
    pieces = sorted(filter(len, pieces), key=lambda piece: piece.replications[0])
    if not pieces:
        return Samples()
    numbers, rows = np.unique(np.concatenate([p.replications for p in pieces]), return_index=True)
    kept = rows[numbers < runs]
    columns = {
        name: np.concatenate([piece.columns[name] for piece in pieces]).take(kept, axis=0)
        for name in pieces[0].columns
    }
    return Samples(numbers[numbers < runs], columns)
