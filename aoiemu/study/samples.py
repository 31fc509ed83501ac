"""What a study keeps of each replication, and the figures that follow from that."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aoiemu.errors import unknown
from aoiemu.model.figures import FIGURES, Values, split_figure
from aoiemu.model.recording import Recorded, compacted
from aoiemu.model.scenario import Scenario


class _Absent(Exception):
    pass


class _Widened:
    """Columns as attributes, in 64 bits. Only those that are read are widened."""

    def __init__(self, columns: dict[str, NDArray[Any]]) -> None:
        self._columns = columns

    def __getattr__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            raise _Absent
        column = self._columns[name]
        return column.astype(np.int64) if column.dtype.kind == "i" else column


@dataclass(frozen=True)
class Samples:
    """The columns of `Recorded`, or else the figures that a store of format 1 kept."""

    replications: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    has_cost: bool = True

    @classmethod
    def of(cls, replications: range, recorded: Recorded) -> "Samples":
        columns = {name: _narrowed(column) for name, column in recorded.columns().items()}
        return cls(np.arange(replications.start, replications.stop), columns)

    def __len__(self) -> int:
        return len(self.replications)

    @property
    def totals(self) -> Any:
        """With the attributes of Totals, unless only figures were kept."""
        return _Widened(self.columns) if "age" in self.columns else None

    @cached_property
    def _known(self) -> dict[str, Values | None]:
        return {}

    def figure(self, scenario: Scenario, name: str) -> Values | None:
        """A value for each replication, or None if it was not kept."""
        client, figure = split_figure(name)
        if figure == "cost" and not self.has_cost:
            return None
        if client is not None:
            if client not in scenario.names:
                raise unknown("client", client, scenario.names)
            values = self.by_client(scenario, figure)
            return None if values is None else values[:, scenario.names.index(client)]
        if name not in self._known:
            stored = (
                None if name == "mean_age" else self.columns.get(name.replace("cost", "objective"))
            )
            self._known[name] = self._evaluate(FIGURES[name].of_network, scenario, stored)
        return self._known[name]

    def by_client(self, scenario: Scenario, name: str) -> Values | None:
        formula, stored = FIGURES[name].of_clients, self.columns.get("mean_age")
        if formula is None or (name == "cost" and not self.has_cost):
            return None
        return self._evaluate(formula, scenario, stored if name == "mean_age" else None)

    def _evaluate(self, formula: Any, scenario: Scenario, stored: Values | None) -> Values | None:
        try:
            return np.asarray(formula(self.totals, scenario), float) if self.totals else stored
        except _Absent:
            return None


def _narrowed(counts: NDArray[Any]) -> NDArray[Any]:
    """In the smallest type that holds them. Signed, as mixing types could otherwise give floats."""
    if counts.dtype.kind == "f":
        return counts
    counts = np.asfortranarray(counts)  # most work goes down the replications
    return counts.astype(np.min_scalar_type(min(-1 - counts.max(), counts.min())))


def merged(pieces: list[Samples], runs: int) -> Samples:
    """Replications below `runs`, once each and in order, however the pieces came in."""
    pieces = sorted(filter(len, pieces), key=lambda piece: (piece.replications[0], -len(piece)))
    if pieces and "steps" in pieces[0].columns:
        pieces = _whole_pieces(pieces, runs)
    if not pieces:
        return Samples()
    numbers, rows = np.unique(np.concatenate([p.replications for p in pieces]), return_index=True)
    kept, columns = rows[numbers < runs], {}
    for name in pieces[0].columns:
        column = np.concatenate([piece.columns[name] for piece in pieces])
        if name == "steps":
            column = compacted(column.astype(np.int64))
        elif not np.array_equal(kept, np.arange(len(column))):
            column = column[kept]
        columns[name] = np.asfortranarray(column)  # one layout, so that sums round alike
    return Samples(numbers[numbers < runs], columns)


def _whole_pieces(pieces: list[Samples], runs: int) -> list[Samples]:
    """A piece's distribution pools its replications, so it cannot be cut, or overlap another."""
    taken, chosen = np.zeros(runs, bool), []
    for piece in pieces:
        if piece.replications[-1] < runs and not taken[piece.replications].any():
            taken[piece.replications] = True
            chosen.append(piece)
    return chosen
