"""A testbed's log of packets: who sent each, when it was generated and when it was received."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from aoiemu.errors import InputError, brief
from aoiemu.files.table import Recogniser, Table, plain
from aoiemu.files.times import Clock, Spelling, in_one_unit, read_times
from aoiemu.model.limits import MAX_CLIENTS
from aoiemu.notebook import option

_TIME_WORDS = (
    "time timestamp ts t at on date datetime epoch unix utc s sec seconds ms us \u03bcs ns"
)
_VOCABULARY = {  # what a heading must say, and what else it may say
    "source": ("source src device dev sensor client node sender", "id name"),
    "generated": ("generated generation gen created creation sent send tx", _TIME_WORDS),
    "received": ("received reception receive receipt recv rx delivered delivery", _TIME_WORDS),
}
_MEANINGS = {
    "source": "the source",
    "generated": "the generation time",
    "received": "the reception time",
}


def recogniser(role: str) -> Recogniser:
    keys, extras = ("|".join(words.split()) for words in _VOCABULARY[role])
    pattern = re.compile(f"({extras})?({keys})({extras}){{0,3}}")
    return lambda heading: bool(pattern.fullmatch(plain(heading)))


def known_headings(names: dict[str, str | None]) -> Recogniser:
    given, fits = {plain(name) for name in names.values() if name}, list(map(recogniser, names))
    return lambda heading: plain(heading) in given or any(each(heading) for each in fits)


@dataclass(frozen=True)
class Packets:
    columns: dict[str, str | None]
    """The heading that was used for each role."""
    clock: Clock
    unit: str | None
    sources: dict[str, NDArray[np.intp]]
    """The positions of each source's packets."""
    generated: NDArray[Any]
    received: NDArray[Any]
    lost: NDArray[np.bool_]


def read_packets(
    table: Table, names: dict[str, str | None], spelling: Spelling, *, one_source: bool
) -> Packets:
    if one_source and names["source"]:
        raise InputError(f"give {option('source')} or {option('one_source')}, not both")
    lone = one_source or (names["source"] is None and len(table.headings) == 2)
    positions = {
        role: table.find(name)
        if name
        else table.recognise(_MEANINGS[role], _option(role), recogniser(role))
        for role, name in reversed(names.items())
        if role != "source" or not lone
    }
    if len(set(positions.values())) < len(positions):
        raise table.error("one column is named for two roles")
    (generated, received), kind = read_times(
        table, [positions["generated"], positions["received"]], spelling
    )
    unit: str | None = "s"
    if kind == "number":
        found = {positions["generated"]: generated, positions["received"]: received}
        (generated, received), unit = in_one_unit(table, found)
    table.refuse_any(generated.whole.is_null(), positions["generated"], "is no generation time")
    earliest = int(generated.whole.to_numpy().min())
    span = max(
        float(np.abs(each.whole.drop_nulls().to_numpy() - float(earliest)).max(initial=0))
        for each in (generated, received)
    )
    if span > 9e18:
        raise table.error("its times are too far apart to subtract")
    clock = Clock(earliest, kind)
    return Packets(
        columns={
            role: table.headings[positions[role]] if role in positions else None for role in names
        },
        clock=clock,
        unit=unit,
        sources={"all": np.arange(len(table.rows))}
        if lone
        else _sources(table, positions["source"]),
        generated=clock.counts(generated),
        received=clock.counts(received),
        lost=received.whole.is_null().to_numpy(),
    )


def _option(role: str) -> str:
    return option(role) + (f", or give {option('one_source')}" if role == "source" else "")


def _sources(table: Table, column: int) -> dict[str, NDArray[np.intp]]:
    cells = table.columns[column]
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object, pl.Duration):
        raise table.error(f"column {brief(table.headings[column])} does not hold names")
    table.refuse_any(cells.is_null(), column, "names no source")
    groups = (
        pl.DataFrame({"name": cells.cast(pl.String)}).with_row_index().group_by("name").agg("index")
    )
    if len(groups) > MAX_CLIENTS:
        raise table.error(f"there are {len(groups):,} sources, and the limit is {MAX_CLIENTS:,}")
    found = {
        name: rows.to_numpy() for name, rows in zip(groups["name"], groups["index"], strict=True)
    }
    return dict(sorted(found.items(), key=lambda item: _natural_order(item[0])))


def _natural_order(name: str) -> tuple[str, str]:
    """dev_2 before dev_10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def read_moment(what: str, value: object, clock: Clock, spelling: Spelling) -> Any:
    """One end of a window, written like the table's times, as a count on its clock."""
    table = Table("the window", [what], [pl.Series([str(value).strip()])], pl.Series([1]))
    try:
        (times,), kind = read_times(table, [0], spelling)
    except InputError as error:
        raise InputError(f"{what}: {str(error).partition(': ')[2]}") from None
    if kind != clock.kind or times.whole.is_null().any():
        raise InputError(f"{what} must be a {clock.kind}, like the table's times")
    return clock.counts(times)[0]
