"""Channel models for recorded outcomes."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from aoiemu.analysis.channel_fit import bernoulli_log_likelihood, chain_log_likelihood, fit_chain
from aoiemu.api.result import Result
from aoiemu.display.sheet import Cell, Sheet, Table
from aoiemu.errors import InputError
from aoiemu.files.recordings import outcome_heading, read_outcomes, sole_column
from aoiemu.files.table_sources import read_table, table_of
from aoiemu.model.channels import BernoulliChannel, GilbertElliottChannel
from aoiemu.model.parts import describe_part


@dataclass(frozen=True)
class FittedChannel:
    channel: BernoulliChannel | GilbertElliottChannel
    log_likelihood: float
    bic: float
    """The Bayesian information criterion: lower is better, and 10 lower is decisive."""

    @property
    def parameters(self) -> dict[str, float]:
        return dict(vars(self.channel))

    @property
    def toml(self) -> str:
        described = describe_part("channel", self.channel)
        kind = described.pop("kind")
        values = "".join(f", {key} = {value!r}" for key, value in described.items())
        return f'channel = {{ kind = "{kind}"{values} }}'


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
        rows: list[list[Cell]] = [
            [
                kind,
                m.log_likelihood,
                m.bic,
                ", ".join(f"{k} = {v}" for k, v in m.parameters.items()),
            ]
            for kind, m in self.models.items()
        ]
        low, high = sorted(model.bic for model in self.models.values())
        verdict = "fits better" if high - low >= 2 else "fits barely better"
        columns = ["model", "log-likelihood", "BIC", "parameters"]
        return [
            Table(
                f"Channels fitted to {self.outcomes:,} rows of {self.column}", columns, rows, (0, 3)
            ),
            *(f"Note: {note}." for note in self.notes),
            f"{self.best} {verdict}, by {high - low:,.1f} in BIC. Paste this under [[clients]]:",
            "",
            self.models[self.best].toml,
        ]


def fit(data: Any, column: str | None = None, *, encoding: str | None = None) -> Fit:
    """Fit Bernoulli and Gilbert-Elliott channels to 0/1 outcomes, taken as one a slot.

    `data` is a file, a data frame or a sequence.
    """
    if isinstance(data, str | os.PathLike):
        table = read_table(Path(data), outcome_heading(column), encoding)
    else:
        is_table = isinstance(data, dict) or hasattr(data, "columns")
        table = table_of(data if is_table else {"outcomes": data})
    position = sole_column(table, column, "--column")
    outcomes = read_outcomes(table, position, None).to_numpy().astype(np.uint8)
    if not outcomes.any():
        raise InputError(f"{table.origin}: nothing was delivered, so there is no channel to fit")

    def fitted(
        channel: BernoulliChannel | GilbertElliottChannel, likelihood: float
    ) -> FittedChannel:
        penalty = len(vars(channel)) * math.log(max(2, len(outcomes)))
        return FittedChannel(channel, likelihood, penalty - 2 * likelihood)

    chain = fit_chain(outcomes)
    models = {
        "bernoulli": fitted(
            BernoulliChannel(_rounded(outcomes.mean())), bernoulli_log_likelihood(outcomes)
        ),
        "gilbert_elliott": fitted(
            GilbertElliottChannel(*map(_rounded, chain)), chain_log_likelihood(chain, outcomes)
        ),
    }
    return Fit(table.headings[position], len(outcomes), models, table.notes)


def _rounded(probability: float) -> float:
    return float(f"{probability:.6g}")
