"""Policies side by side at one scenario."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any, cast

from aoiemu.analysis.means import Mean
from aoiemu.api.arguments import PathLike
from aoiemu.api.run_report import Report
from aoiemu.api.runs import run
from aoiemu.api.tabular import Tabular
from aoiemu.display.sheet import Sheet
from aoiemu.display.sheets import study_sheets
from aoiemu.display.text import level
from aoiemu.errors import InputError, unknown
from aoiemu.exact.bounds import ewsaoi_bound
from aoiemu.model.scenario import Scenario
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.policies.lookup import PolicyLike
from aoiemu.study.estimates import Estimate, Estimator
from aoiemu.study.plan import Point, Study
from aoiemu.study.samples import FIGURES

if TYPE_CHECKING:
    import polars
    from matplotlib.figure import Figure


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
        self._estimator = Estimator(study, point)
        self.policies = {each: self._estimator.estimate(each) for each in self._estimator.samples}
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
                    *(self._estimator.figures[label][f] for f in FIGURES),
                ],
                schema,
                orient="col",
            )
            for label, rows in self._estimator.samples.items()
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

        means = {
            label: cast(Mean, self._estimator.mean(label, "ewsaoi")) for label in self.policies
        }
        marks = [
            (label + " (!)" * bool(self.policies[label].warnings), m.value, m.ci_low, m.ci_high)
            for label, m in means.items()
        ]
        caption = f"{FIGURES['ewsaoi']}, with {level(self.confidence)} intervals"
        return finish(draw_ranking(marks, self.optimum, self.lower_bound, caption), path)

    def _sheet(self) -> Sheet:
        return study_sheets.comparison(self)
