"""Policies side by side at one scenario."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from aoiemu.analysis.means import Mean, mean_of
from aoiemu.api.arguments import PathLike
from aoiemu.api.result import describe_network, optimum_caveat
from aoiemu.api.run_report import Report
from aoiemu.api.runs import run
from aoiemu.api.tabular import Tabular
from aoiemu.api.theoretical import ewsaoi_bound
from aoiemu.display.sheet import Cell, Sheet, Table
from aoiemu.display.text import counted, level, percent, plus_minus
from aoiemu.errors import InputError, unknown
from aoiemu.model.scenario import Scenario
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.lookup import PolicyLike
from aoiemu.study.plan import Point, Study
from aoiemu.study.samples import FIGURES

if TYPE_CHECKING:
    import polars
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Estimate:
    """One policy's means over the replications. The interval and `stderr` are `ewsaoi`'s."""

    runs: int
    ewsaoi: float
    stderr: float | None
    ci_low: float | None
    ci_high: float | None
    difference: float | None
    """EWSAoI minus the baseline's, replication by replication: below 0 is better."""
    difference_stderr: float | None
    difference_ci_low: float | None
    difference_ci_high: float | None
    objective: float
    slot_level_age: float
    utilisation: float
    max_age: float
    throughput: float
    mean_delay: float | None
    drop_share: float | None
    worst_replication: int
    engine: str
    mean_age: dict[str, float]
    warnings: list[str]
    """Why these numbers, or their intervals, may mislead."""


class Comparison(Tabular):
    """`policies` has an estimate for each policy, and `errors` the reason for any it lacks."""

    def __init__(self, study: Study, point: Point, policies: dict[str, ResolvedPolicy]) -> None:
        self._study, self._point, self._resolved = study, point, policies
        self.parameters = point.parameters
        self.baseline = study.baseline
        self.confidence = study.confidence
        self.optimum = point.optimum
        """The optimal policy's exact EWSAoI over the same frames, if it was computed."""
        self.lower_bound = ewsaoi_bound(point.scenario) if point.scenario else None
        """On the long-run EWSAoI, where one is known."""
        self._samples = {
            label: cell.samples
            for label, cell in point.cells.items()
            if cell.error is None and len(cell.samples)
        }
        self._figures = {
            label: samples.figures(self.scenario) for label, samples in self._samples.items()
        }
        self.policies = {label: self._estimate(label) for label in self._samples}
        self.errors = {
            label: point.error or point.cells[label].error or "it has not been run"
            for label in study.policies
            if label not in self.policies
        }

    @property
    def scenario(self) -> Scenario:
        if self._point.scenario is None:
            raise InputError(f"this point has no scenario: {self._point.error}")
        return self._point.scenario

    def _mean(self, label: str, figure: str) -> Mean | None:
        values = self._figures[label][figure]
        values = values[~np.isnan(values)]  # a delay, say, in a run without deliveries
        return mean_of(values, self.confidence) if len(values) else None

    def _difference(self, label: str) -> Mean | None:
        own, other = self._samples[label], self._samples.get(self.baseline)
        if other is None:
            return None
        _, mine, theirs = np.intersect1d(own.replications, other.replications, return_indices=True)
        differences = (
            self._figures[label]["ewsaoi"][mine] - self._figures[self.baseline]["ewsaoi"][theirs]
        )
        return mean_of(differences, self.confidence) if len(differences) else None

    def _estimate(self, label: str) -> Estimate:
        samples, means = self._samples[label], {name: self._mean(label, name) for name in FIGURES}
        ewsaoi, paired = cast(Mean, means["ewsaoi"]), self._difference(label)
        values: dict[str, Any] = {name: mean and mean.value for name, mean in means.items()}
        ages = [math.fsum(ages) / len(ages) for ages in self._figures[label]["mean_age"].T.tolist()]
        return Estimate(
            **values,
            runs=len(samples),
            stderr=ewsaoi.stderr,
            ci_low=ewsaoi.ci_low,
            ci_high=ewsaoi.ci_high,
            difference=paired.value if paired else None,
            difference_stderr=paired.stderr if paired else None,
            difference_ci_low=paired.ci_low if paired else None,
            difference_ci_high=paired.ci_high if paired else None,
            worst_replication=int(samples.replications[np.argmax(self._figures[label]["ewsaoi"])]),
            engine=self._point.cells[label].engine,
            mean_age=dict(zip(self.scenario.names, ages, strict=True)),
            warnings=self._point.cells[label].warnings,
        )

    def replay(
        self,
        policy: PolicyLike,
        replication: int | None = None,
        *,
        log: PathLike | None = None,
        overwrite: bool = False,
    ) -> Report:
        """Emulate one replication again, by default the policy's worst."""
        if not isinstance(policy, str):
            given = (label for label, each in self._resolved.items() if each.code is policy)
            policy = next(given, str(policy))
        if policy not in self.policies:
            raise unknown("policy", policy, self.policies)
        if policy not in self._resolved:
            raise InputError("a store holds no code: call run(point.scenario, policy, ...) instead")
        if replication is None:
            replication = self.policies[policy].worst_replication
        resolved = cast(PolicyLike, self._resolved[policy])
        return run(self.scenario, resolved, replication=replication, log=log, overwrite=overwrite)

    def to_dict(self) -> dict[str, Any]:
        return {
            "parameters": self.parameters,
            "baseline": self.baseline,
            "confidence": self.confidence,
            "lower_bound": self.lower_bound,
            "optimum": self.optimum,
            "policies": {label: asdict(estimate) for label, estimate in self.policies.items()},
            "errors": self.errors,
        }

    def to_polars(self) -> "polars.DataFrame":
        """A row for each policy."""
        import polars as pl

        kinds = {"runs": pl.Int64, "worst_replication": pl.Int64, "engine": pl.String}
        names = [
            name for name in Estimate.__dataclass_fields__ if name not in ("mean_age", "warnings")
        ]
        schema = {"policy": pl.String} | {name: kinds.get(name, pl.Float64) for name in names}
        schema |= {"lower_bound": pl.Float64, "optimum": pl.Float64, "error": pl.String}
        schema |= {"warnings": pl.String}
        rows = [
            (
                label,
                *(getattr(self.policies.get(label), name, None) for name in names),
                *(self.lower_bound, self.optimum, self.errors.get(label)),
                "; ".join(getattr(self.policies.get(label), "warnings", ())) or None,
            )
            for label in self._study.policies
        ]
        return self._with_parameters(pl.DataFrame(rows, schema, orient="row"))

    def replications(self) -> "polars.DataFrame":
        """A row for each policy and replication."""
        import polars as pl

        schema = {"policy": pl.String, "replication": pl.Int64} | dict.fromkeys(FIGURES, pl.Float64)
        tables = [
            pl.DataFrame(
                [
                    [label] * len(rows),
                    rows.replications,
                    *(self._figures[label][f] for f in FIGURES),
                ],
                schema,
                orient="col",
            )
            for label, rows in self._samples.items()
        ]
        table = pl.concat([pl.DataFrame(schema=schema), *tables]).fill_nan(None)
        return self._with_parameters(table)

    def _with_parameters(self, table: "polars.DataFrame") -> "polars.DataFrame":
        import polars as pl

        leading = [
            pl.Series(f"parameter_{name}" if name in table.columns else name, [value]).gather(
                [0] * len(table)
            )
            for name, value in self.parameters.items()
        ]
        return pl.DataFrame([*leading, *table.get_columns()])

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Each policy's EWSAoI and interval, beside the optimum and the bound."""
        from aoiemu.display.canvas import finish
        from aoiemu.display.curves import draw_ranking

        means = {label: cast(Mean, self._mean(label, "ewsaoi")) for label in self.policies}
        marks = [
            (label + " (!)" * bool(self.policies[label].warnings), m.value, m.ci_low, m.ci_high)
            for label, m in means.items()
        ]
        caption = f"{FIGURES['ewsaoi']}, with {level(self.confidence)} intervals"
        return finish(draw_ranking(marks, self.optimum, self.lower_bound, caption), path)

    def _warnings(self) -> list[str]:
        return [f"{label}: {text}" for label, e in self.policies.items() for text in e.warnings]

    def _sheet(self) -> Sheet:
        if self._point.scenario is None:
            return [f"No scenario: {self._point.error}"]
        reference = self.optimum or self.lower_bound
        columns = ["policy", "runs", "EWSAoI\n(slots)", f"minus {self.baseline}\n(slots, paired)"]
        columns += [f"above\n{'optimum' if self.optimum else 'bound'}"] if reference else []
        rows: list[list[Cell]] = [
            [
                *(
                    label + " (!)" * bool(each.warnings),
                    each.runs,
                    plus_minus(each.ewsaoi, each.ci_high),
                ),
                None
                if label == self.baseline
                else plus_minus(each.difference, each.difference_ci_high),
                *([percent(each.ewsaoi / reference - 1)] if reference else []),
                str(each.worst_replication),
            ]
            for label, each in self.policies.items()
        ]
        sheet: Sheet = [
            f"{counted(len(rows), 'policy', 'policies')} on {describe_network(self.scenario)}; "
            f"seed {self.scenario.seed}, {level(self.confidence)} intervals",
            Table("", [*columns, "worst\nreplication"], rows),
        ]
        if self.optimum:
            sheet.append(f"Exact optimum: {self.optimum:,.4f} slots")
            sheet += optimum_caveat(self.scenario)
        if self.lower_bound:
            sheet.append(f"Long-run lower bound: {self.lower_bound:,.4f} slots")
        sheet += [f"(!) {warning}" for warning in self._warnings()]
        return sheet + [f"FAILED: {label}, {error}" for label, error in self.errors.items()]
