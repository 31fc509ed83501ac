"""Channel models for recorded outcomes."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from aoiemu.analysis.channel_fit import FittedChannel, fit_channels
from aoiemu.api.result import Result
from aoiemu.display.sheet import Sheet
from aoiemu.display.sheets import measured_sheets
from aoiemu.errors import InputError
from aoiemu.files.recordings import outcome_heading, read_outcomes, sole_column
from aoiemu.files.table_sources import read_table, table_of
from aoiemu.model.channels import BernoulliChannel, GilbertElliottChannel
from aoiemu.notebook import option


@dataclass(frozen=True, repr=False)
class Fit(Result):
    column: str
    outcomes: int
    models: dict[str, FittedChannel]
    """Under "bernoulli" and "gilbert_elliott"."""
    notes: list[str]

    @property
    def best(self) -> str:
        return min(self.models, key=lambda kind: self.models[kind].bic)

    @property
    def channel(self) -> BernoulliChannel | GilbertElliottChannel:
        """The better model, ready for a Client."""
        return self.models[self.best].channel

    def to_dict(self) -> dict[str, Any]:
        models = {
            kind: m.parameters | {"log_likelihood": m.log_likelihood, "bic": m.bic, "toml": m.toml}
            for kind, m in self.models.items()
        }
        return {
            "column": self.column,
            "outcomes": self.outcomes,
            "best": self.best,
            "models": models,
            "notes": self.notes,
        }

    def _sheet(self) -> Sheet:
        return measured_sheets.fit(self)


def fit(data: Any, column: str | None = None, *, encoding: str | None = None) -> Fit:
    """Fit Bernoulli and Gilbert-Elliott channels to 0/1 outcomes, taken as one a slot.

    `data` is a file, a data frame or a sequence.
    """
    if isinstance(data, str | os.PathLike):
        table = read_table(Path(data), outcome_heading(column), encoding)
    else:
        is_table = isinstance(data, dict) or hasattr(data, "columns")
        table = table_of(data if is_table else {"outcomes": data})
    position = sole_column(table, column, option("column"))
    outcomes = read_outcomes(table, position, None).to_numpy().astype(np.uint8)
    if not outcomes.any():
        raise InputError(f"{table.origin}: nothing was delivered, so there is no channel to fit")

    return Fit(table.headings[position], len(outcomes), fit_channels(outcomes), table.notes)
