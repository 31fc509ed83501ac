"""Comparisons over a grid."""

import math
from typing import TYPE_CHECKING, Any

from aoiemu.api.arguments import PathLike
from aoiemu.api.comparison import Comparison
from aoiemu.api.tabular import Tabular
from aoiemu.display.sheet import Sheet
from aoiemu.display.sheets import study_sheets
from aoiemu.errors import InputError, unknown
from aoiemu.policies.base import ResolvedPolicy
from aoiemu.study.plan import Parameter, Study
from aoiemu.study.samples import FIGURES

if TYPE_CHECKING:
    import polars
    from matplotlib.figure import Figure

    from aoiemu.display.curves import Curves

_AXIS_LABELS = {
    "slots_per_frame": "slots per frame, T",
    "frames": "frames, K",
    "transmissions_per_slot": "transmissions per slot, N",
    "p": "success probability, p",
    "arrivals.rate": "arrival rate (packets per frame)",
    "feedback.delay": "feedback delay (slots)",
}
_MAX_PANELS = 36


class Sweep(Tabular):
    """`points` has a comparison for each combination of values, in the grid's order."""

    def __init__(self, study: Study, policies: dict[str, ResolvedPolicy]) -> None:
        self._study = study
        self.points = [Comparison(study, point, policies) for point in study.points]
        self.errors = [
            f"{study_sheets.named(point.parameters)}: {error}"
            for point in self.points
            for error in dict.fromkeys(point.errors.values())
        ]

    def _found_fault(self) -> bool:
        return bool(self.errors)

    def at(
        self, parameters: dict[str, Parameter] | None = None, /, **more: Parameter
    ) -> Comparison:
        """The one point with these values: at(slots_per_frame=3), or at({"arrivals.rate": 0.2})."""
        wanted = (parameters or {}) | more
        found = [
            point
            for point in self.points
            if all(_same(point.parameters.get(name), value) for name, value in wanted.items())
        ]
        if len(found) != 1:
            example = study_sheets.named(self.points[0].parameters)
            raise InputError(
                f"{len(found)} points have {study_sheets.named(wanted)}. The first is {example}"
            )
        return found[0]

    def to_dict(self) -> dict[str, Any]:
        return {"points": [point.to_dict() for point in self.points], "errors": self.errors}

    def to_polars(self) -> "polars.DataFrame":
        """A row for each point and policy."""
        import polars as pl

        return pl.concat([point.to_polars() for point in self.points])

    def replications(self) -> "polars.DataFrame":
        """A row for each point, policy and replication."""
        import polars as pl

        return pl.concat([point.replications() for point in self.points])

    def plot(
        self,
        path: PathLike | None = None,
        *,
        x: str | None = None,
        y: str = "ewsaoi",
        xlabel: str | None = None,
        log_y: bool = False,
    ) -> "Figure":
        """A curve for each policy against `x`, by default the first parameter.

        Each combination of the other parameters gets a panel.
        """
        from aoiemu.display.canvas import finish
        from aoiemu.display.curves import draw_curves

        names = list(self.points[0].parameters)
        if not names:
            return self.points[0].plot(path)
        if (x := x or names[0]) not in names:
            raise unknown("parameter", x, names)
        if y not in FIGURES:
            raise unknown("figure", y, FIGURES)
        panels: dict[str, list[Comparison]] = {}
        for point in self.points:
            others = {name: value for name, value in point.parameters.items() if name != x}
            panels.setdefault(study_sheets.named(others), []).append(point)
        if len(panels) > _MAX_PANELS:
            raise InputError(
                f"the plot would have {len(panels)} panels; the limit is {_MAX_PANELS}"
            )
        curves = {title: self._curves(points, x, y) for title, points in panels.items()}
        xlabel = xlabel or _AXIS_LABELS.get(x, x)
        return finish(draw_curves(curves, xlabel, FIGURES[y], log_y=log_y), path)

    def _curves(self, points: list[Comparison], x: str, y: str) -> "Curves":
        from aoiemu.display.curves import Curves

        if not isinstance(points[0].parameters[x], str):
            points = sorted(points, key=lambda point: point.parameters[x])
        policies: dict[str, list[tuple[float | None, ...]]] = {}
        for label in self._study.policies:
            means = [
                point._estimator.mean(label, y) if label in point.policies else None
                for point in points
            ]
            policies[label] = [(m.value, m.ci_low, m.ci_high) if m else (None,) * 3 for m in means]
        return Curves(
            [point.parameters[x] for point in points],
            policies,
            [point.optimum if y == "ewsaoi" else None for point in points],
            [point.lower_bound if y == "ewsaoi" else None for point in points],
        )

    def _sheet(self) -> Sheet:
        return study_sheets.sweep(self)


def _same(a: object, b: object) -> bool:
    """np.linspace gives 0.30000000000000004, which the user knows as 0.3."""
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-12)
    return a == b
