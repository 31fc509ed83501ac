"""A testbed's ages, and channels fitted to its outcomes."""

from typing import TYPE_CHECKING

from aoiemu.display.sheet import Cell, Sheet, Table
from aoiemu.display.text import counted, percent
from aoiemu.model.recording import PERCENTILES

if TYPE_CHECKING:
    from aoiemu.analysis.measured import Sawtooth
    from aoiemu.api.fits import Fit
    from aoiemu.api.measurements import Measurement


def measurement(result: "Measurement") -> Sheet:
    overall = [("(overall)", result.overall)] if len(result.sources) > 1 else []
    listed = [*overall, *result.sources.items()]
    columns = ["source", "mean", "mean peak", *(f"{q}%" for q in PERCENTILES), "max"]
    ages: list[list[Cell]] = [
        [name, s.mean_age, s.mean_peak_age, *map(s.age_percentiles.get, PERCENTILES), s.max_age]
        for name, s in listed
    ]
    if result.threshold is not None:
        columns.append(f"share above {result.threshold:g}")
        for row, (_, s) in zip(ages, listed, strict=True):
            row.append(
                None if s.share_above_threshold is None else percent(s.share_above_threshold)
            )
    packets: list[list[Cell]] = [
        [
            *(name, s.deliveries, s.stale, s.duplicates, s.lost, s.skewed),
            *(s.mean_delay, s.inter_delivery.mean, s.inter_delivery.variance),
        ]
        for name, s in listed
    ]
    headings = ["source", "deliveries", "stale", "duplicates", "lost", "skewed", "mean\ndelay"]
    used = ", ".join(f"{role} = {name}" for role, name in result.columns.items() if name)
    return [
        f"{counted(len(result.sources), 'source')}; columns: {used}",
        Table(f"Age ({unit_of(result)})", columns, ages),
        Table(
            f"Packets, and times ({unit_of(result)})",
            [*headings, "inter-delivery\nmean", "variance"],
            packets,
        ),
        *(f"Note: {note}." for note in result.notes),
    ]


def unit_of(result: "Measurement") -> str:
    return result.unit or "the columns' unit"


def skew_note(teeth: dict[str, "Sawtooth"], scale: float) -> str | None:
    skewed = {name: tooth.skews for name, tooth in teeth.items() if len(tooth.skews)}
    if not skewed:
        return None
    worst = max(skewed, key=lambda name: skewed[name].max())
    return (
        f"clock skew: {counted(sum(map(len, skewed.values())), 'packet')} received before being "
        f"generated, by up to {skewed[worst].max() / scale:g} at source {worst}, and left "
        "out. If the clocks disagree, the other ages are off by as much; if a number "
        "such as 0 marks a lost packet, empty those cells"
    )


def fit(result: "Fit") -> Sheet:
    rows: list[list[Cell]] = [
        [
            kind,
            m.log_likelihood,
            m.bic,
            ", ".join(f"{k} = {v}" for k, v in m.parameters.items()),
        ]
        for kind, m in result.models.items()
    ]
    low, high = sorted(model.bic for model in result.models.values())
    verdict = "fits better" if high - low >= 2 else "fits barely better"
    columns = ["model", "log-likelihood", "BIC", "parameters"]
    return [
        Table(
            f"Channels fitted to {result.outcomes:,} rows of {result.column}", columns, rows, (0, 3)
        ),
        *(f"Note: {note}." for note in result.notes),
        f"{result.best} {verdict}, by {high - low:,.1f} in BIC. Paste this under [[clients]]:",
        "",
        result.models[result.best].toml,
    ]
