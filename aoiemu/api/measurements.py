"""The age of a testbed's packets."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np
import polars as pl
from numpy.typing import NDArray

from aoiemu.analysis.measured import Sawtooth, SourceStatistics, corners, sawtooth, summarise
from aoiemu.analysis.statistics import PERCENTILES
from aoiemu.api.arguments import Names, PathLike, chosen_names
from aoiemu.api.tabular import Tabular, table_of_statistics
from aoiemu.display.sheet import Cell, Sheet, Table
from aoiemu.display.text import counted, percent
from aoiemu.errors import InputError, warn
from aoiemu.files import table
from aoiemu.files.table_sources import read_table, table_of
from aoiemu.files.testbed import known_headings, read_moment, read_packets
from aoiemu.files.times import Spelling, unit_named
from aoiemu.model import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_SOURCES, _PLOTTED_TEETH = 8, 150


@dataclass(frozen=True, repr=False)
class Measurement(Tabular):
    sources: dict[str, SourceStatistics]
    overall: SourceStatistics
    """All sources pooled, each weighing by the length of its window."""
    windows: dict[str, tuple[float | str, float | str] | None]
    unit: str | None
    """None if neither the headings nor the user named it."""
    threshold: float | None
    columns: dict[str, str | None]
    notes: list[str]
    """Rows passed over, clock skew, and anything assumed about the file."""
    _teeth: dict[str, Sawtooth]
    _scale: float

    @property
    def _unit(self) -> str:
        return self.unit or "the columns' unit"

    def to_dict(self) -> dict[str, Any]:
        public = {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}
        return dict(msgspec.to_builtins(public, str_keys=True))

    def to_polars(self) -> pl.DataFrame:
        """A row for each source."""
        return table_of_statistics([{"source": n, **asdict(s)} for n, s in self.sources.items()])

    def plot(self, path: PathLike | None = None, *, sources: Names = None) -> "Figure":
        """Age sawtooths and inter-delivery histograms, by default of the first 8 sources."""
        from aoiemu.display.canvas import finish
        from aoiemu.display.sawtooth import Panel, draw_sawtooths

        names = chosen_names("source", sources, list(self.sources))
        names = names if sources else names[:_PLOTTED_SOURCES]
        starts = [tooth.window[0] for tooth in self._teeth.values() if tooth.window]
        panels = []
        for name in names:
            tooth = self._teeth[name]
            offset = tooth.window[0] - min(starts) if tooth.window else 0
            times, ages = corners(tooth, _PLOTTED_TEETH)
            times, ages = (times + offset) / self._scale, ages / self._scale
            mean = self.sources[name].mean_age
            panels.append(Panel(name, times, ages, mean, tooth.gaps / self._scale, None))
        title = f"Measured age of {counted(len(names), 'source')}"
        title += f" out of {len(self.sources):,}" if len(names) < len(self.sources) else ""
        if any(len(self._teeth[name].lengths) > _PLOTTED_TEETH for name in names):
            title += "; teeth too fine to draw are merged, keeping their lows and peaks"
        axis = f"time from the first window's start ({self._unit})"
        return finish(draw_sawtooths(title, panels, axis, self._unit, whole_numbers=False), path)

    def _sheet(self) -> Sheet:
        overall = [("(overall)", self.overall)] if len(self.sources) > 1 else []
        listed = [*overall, *self.sources.items()]
        columns = ["source", "mean", "mean peak", *(f"{q}%" for q in PERCENTILES), "max"]
        ages: list[list[Cell]] = [
            [name, s.mean_age, s.mean_peak_age, *map(s.age_percentiles.get, PERCENTILES), s.max_age]
            for name, s in listed
        ]
        if self.threshold is not None:
            columns.append(f"share above {self.threshold:g}")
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
        used = ", ".join(f"{role} = {name}" for role, name in self.columns.items() if name)
        return [
            f"{counted(len(self.sources), 'source')}; columns: {used}",
            Table(f"Age ({self._unit})", columns, ages),
            Table(
                f"Packets, and times ({self._unit})",
                [*headings, "inter-delivery\nmean", "variance"],
                packets,
            ),
            *(f"Note: {note}." for note in self.notes),
        ]


def measure(
    data: Any = None,
    *,
    source: Any = None,
    generated: Any = None,
    received: Any = None,
    one_source: bool = False,
    start: object = None,
    end: object = None,
    threshold: float | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
) -> Measurement:
    """The exact time-average age, and its relatives, of packets in a file or a data frame.

    `source`, `generated` and `received` name columns; without `data`, they are the arrays.
    Results are in seconds for dates, and otherwise in the columns' unit, which `unit` can name.
    """
    found, names = _table(
        data, {"source": source, "generated": generated, "received": received}, encoding
    )
    spelling = Spelling(decimal, date_order, timezone)
    packets = read_packets(found, names, spelling, one_source=one_source)
    clock = packets.clock
    first, last = (
        None if value is None else read_moment(what, value, clock, spelling)
        for what, value in (("start", start), ("end", end))
    )
    if first is not None and last is not None and last <= first:
        raise InputError("the window's end must come after its start")
    if unit and packets.unit not in (None, unit_named(unit)):
        raise InputError(
            f"the times are in {packets.unit}, and the unit is a label that converts nothing"
        )
    unit = unit or packets.unit
    threshold = None if threshold is None else checks.number("threshold", threshold)

    def tooth_of(rows: NDArray[np.intp]) -> Sawtooth:
        times = packets.generated[rows], packets.received[rows]
        return sawtooth(*times, packets.lost[rows], first, last)

    # NumPy lets go of the GIL, but for short arrays taking it back costs more than it gains.
    many_each = len(found.rows) > 10_000 * len(packets.sources)
    with ThreadPoolExecutor(pl.thread_pool_size() if many_each else 1) as threads:
        teeth = dict(
            zip(packets.sources, threads.map(tooth_of, packets.sources.values()), strict=True)
        )
        summary = partial(summarise, scale=clock.scale, threshold=threshold)
        pooled = threads.submit(summary, list(teeth.values())) if len(teeth) > 1 else None
        summaries = list(threads.map(summary, ([tooth] for tooth in teeth.values())))
    if skew := _skew_note(teeth, clock.scale):
        warn(skew)
    if ageless := [name for name, tooth in teeth.items() if tooth.window is None]:
        more = f" and {len(ageless) - 5:,} more" if len(ageless) > 5 else ""
        found.notes.append(f"too few receptions for an age: {', '.join(ageless[:5])}{more}")
    return Measurement(
        sources=dict(zip(teeth, summaries, strict=True)),
        overall=pooled.result() if pooled else summaries[0],
        windows={
            name: tooth.window
            and (clock.spell(tooth.window[0].item()), clock.spell(tooth.window[1].item()))
            for name, tooth in teeth.items()
        },
        unit=unit,
        threshold=threshold,
        columns=packets.columns,
        notes=found.notes + ([skew] if skew else []),
        _teeth=teeth,
        _scale=clock.scale,
    )


def _table(
    data: Any, given: dict[str, Any], encoding: str | None
) -> tuple[table.Table, dict[str, Any]]:
    """The table, and the name of the column for each role, where the user gave one."""
    if data is None:
        if given["generated"] is None or given["received"] is None:
            raise InputError(
                "give a file or a data frame, or the arrays `generated` and `received`"
            )
        arrays = {role: values for role, values in given.items() if values is not None}
        if any(isinstance(values, str) for values in arrays.values()):
            raise InputError("a column's name needs a file or a data frame to look it up in")
        return table_of(arrays), {role: role if role in arrays else None for role in given}
    if not all(isinstance(name, str | None) for name in given.values()):
        raise InputError("with a file or a data frame, give the columns' names and not arrays")
    if isinstance(data, str | os.PathLike):
        return read_table(Path(data), known_headings(given), encoding), given
    return table_of(data), given


def _skew_note(teeth: dict[str, Sawtooth], scale: float) -> str | None:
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
