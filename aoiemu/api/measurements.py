"""The age of a testbed's packets."""

import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import msgspec
import polars as pl

from aoiemu.analysis.measured import Sawtooth, SourceStatistics, measure_sources
from aoiemu.api.arguments import Names, PathLike, chosen_names
from aoiemu.api.tabular import Tabular, table_of_statistics
from aoiemu.display.look import Look
from aoiemu.display.sheet import Sheet
from aoiemu.display.sheets import measured_sheets
from aoiemu.errors import InputError, warn
from aoiemu.files import table
from aoiemu.files.table_sources import read_table, table_of
from aoiemu.files.testbed import known_headings, read_moment, read_packets
from aoiemu.files.times import Spelling, unit_named
from aoiemu.model import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_SOURCES = 8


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

    def to_dict(self) -> dict[str, Any]:
        public = {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}
        return dict(msgspec.to_builtins(public, str_keys=True))

    def to_polars(self) -> pl.DataFrame:
        """A row for each source."""
        return table_of_statistics([{"source": n, **asdict(s)} for n, s in self.sources.items()])

    def plot(
        self, path: PathLike | None = None, *, sources: Names = None, **look: Unpack[Look]
    ) -> "Figure":
        """Age sawtooths and inter-delivery histograms, by default of the first 8 sources."""
        from aoiemu.display.canvas import drawing
        from aoiemu.display.sawtooth import draw_measurement

        names = chosen_names("source", sources, list(self.sources))
        with drawing(path, look) as canvas:
            draw_measurement(canvas, self, names if sources else names[:_PLOTTED_SOURCES])
        figure: Figure = canvas.figure
        return figure

    def _sheet(self) -> Sheet:
        return measured_sheets.measurement(self)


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

    times = packets.generated, packets.received, packets.lost
    teeth, sources, overall = measure_sources(
        packets.sources, times, (first, last), clock.scale, threshold, pl.thread_pool_size()
    )
    if skew := measured_sheets.skew_note(teeth, clock.scale):
        warn(skew)
    if ageless := [name for name, tooth in teeth.items() if tooth.window is None]:
        more = f" and {len(ageless) - 5:,} more" if len(ageless) > 5 else ""
        found.notes.append(f"too few receptions for an age: {', '.join(ageless[:5])}{more}")
    return Measurement(
        sources=sources,
        overall=overall,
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
