"""A testbed's log of packets: who sent each, when it was generated and when it was received."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from aoiemu.errors import InputError, brief
from aoiemu.files.headings import MEANINGS, plays, recognisers, unit_named
from aoiemu.files.recordings import flags_of, sequence_numbers, suspected_losses
from aoiemu.files.sequences import how_counted, unwrapped, why_no_count
from aoiemu.files.sources import Groups, rows_by_source
from aoiemu.files.table import Table
from aoiemu.files.times import Clock, Spelling, Times, read_times
from aoiemu.files.units import Column, column_named, epoch_unit, in_one_unit
from aoiemu.notebook import option

Names = dict[str, str | None]
"""By role: the heading that the user gave, if any."""
_FLAGS = ("lost", "delivered")


@dataclass(frozen=True)
class Packets:
    columns: Names
    """The heading that was used for each role."""
    clock: Clock
    unit: str | None
    sources: Groups
    generated: NDArray[Any]
    received: NDArray[Any]
    lost: NDArray[np.bool_]
    missing: dict[str, NDArray[Any]]
    """For each source: the generation time that follows each gap in its sequence, and its size."""
    doubts: list[str]


def read_packets(
    table: Table, names: Names, spelling: Spelling, label: str | None, *, one_source: bool
) -> Packets:
    if one_source and names["source"]:
        raise InputError(f"give {option('source')} or {option('one_source')}, not both")
    timing = _timing(table, names)
    if table.has_records:
        table = _only_packets(table, timing)
    others = {role: _optional(table, role, names[role]) for role in ("sequence", *_FLAGS)}
    used = [at for c in timing for at in (c.at, c.fraction_at) if at is not None]
    used += [at for at in others.values() if at is not None]
    sources = [] if one_source else _source_columns(table, names["source"], used)
    if len({*used, *sources}) < len(used) + len(sources):
        raise table.error("one column is named for two roles")

    (first, second), kind, unit = in_one_unit(table, timing, spelling, label)
    if timing[0].role == "generated":
        table.refuse_any(first.whole.is_null(), timing[0].at, "is no generation time")
    clock = _clock(table, first, *[second] * (timing[1].role != "delay"), kind=kind)
    generated, received, lost = _generated_and_received(table, timing, clock, first, second)
    flagged = {role: at for role in _FLAGS if (at := others[role]) is not None}
    for role, at in flagged.items():
        lost = lost | (flags_of(table, at, spelling.decimal, marks_losses=role == "lost") == 0)
    groups = rows_by_source(table, sources, were_named=one_source or bool(names["source"]))
    columns: Names = dict.fromkeys(("source", "generated", "received"))
    columns |= {
        c.role: "+".join(table.headings[at] for at in (c.at, c.fraction_at) if at is not None)
        for c in timing
    }
    columns |= {role: table.headings[at] for role, at in others.items() if at is not None}
    columns["source"] = "+".join(table.headings[at] for at in sources) or None
    missing = {}
    if others["sequence"] is not None:
        missing = _missing(
            table, others["sequence"], groups, generated, was_named=bool(names["sequence"])
        )
    spare = [at for at in range(len(table.headings)) if at not in (*used, *sources)]
    doubts = [] if flagged else _unheeded_losses(table, spare, lost)
    if not one_source and not names["source"]:
        doubts += _pooled_links(table, spare, groups, columns["source"])
    return Packets(columns, clock, unit, groups, generated, received, lost, missing, doubts)


def _timing(table: Table, names: Names) -> list[Column]:
    """The two times in order, or one of them and then the delay."""
    roles = ("generated", "received", "delay")
    found = {role: column_named(table, role, name) for role in roles if (name := names[role])}
    if len(found) == 3:
        raise InputError(f"give two of {', '.join(map(option, roles))}")
    for role in ("generated", "received"):
        if role in found and plays("delay", heading := table.headings[found[role].at]):
            raise InputError(
                f"{table.origin}: {brief(heading)} seems to be a delay, and not {MEANINGS[role]}. "
                f"Name it with {option('delay')}"
            )
    for role in ("received", "generated", "delay"):
        if (
            len(found) < 2
            and role not in found
            and (at := _optional(table, role, None)) is not None
        ):
            found[role] = Column(role, at, unit_named(table.headings[at]))
    if len(found) < 2:
        if "delay" in found:
            raise table.error(
                f"beside the delay, name the time with {option('generated')} or "
                f"{option('received')}"
            )
        role = "generated" if "received" in found else "received"
        raise table.error(
            f"no column looks like {MEANINGS[role]}; name a delay with {option('delay')}, "
            f"or the time with {option(role)}"
        )
    return [found[role] for role in roles if role in found]


def _optional(table: Table, role: str, name: str | None) -> int | None:
    if name or role in _FLAGS:
        return table.find(name) if name else None
    fits = next((each for each in recognisers(role) if any(map(each, table.headings))), None)
    if fits is None or (role == "sequence" and sum(map(fits, table.headings)) > 1):
        return None
    advice = option(role) + f", or give {option('one_source')}" * (role == "source")
    return table.recognise(MEANINGS[role], advice, fits)


def _source_columns(table: Table, name: str | None, used: list[int]) -> list[int]:
    if name:
        return table.find_all(name)
    spare = [h for at, h in enumerate(table.headings) if at not in used and not plays("delay", h)]
    if not spare:
        return []
    if (at := _optional(table, "source", None)) is None and table.files is None:
        raise table.error(
            f"no column looks like the source; name it with {option('source')}, or give "
            f"{option('one_source')}"
        )
    return [] if at is None else [at]


def _only_packets(table: Table, timing: list[Column]) -> Table:
    """Among records of several kinds, a packet is one that says when it was generated."""
    needed = timing[0] if timing[0].role == "generated" else timing[1]
    others = table.columns[needed.at].is_null()
    if others.all() or not others.any():
        return table
    count, first = int(others.sum()), table.rows[others.arg_true()[0]]
    table.notes.append(
        f"{table.origin}: passed over {count:,} record{'s' * (count > 1)} without "
        f"{table.headings[needed.at]!r}, from row {first}"
    )
    return table.without(others)


def _clock(table: Table, *times: Times, kind: Any) -> Clock:
    ends: list[Any] = [
        end for each in times for end in (each.whole.min(), each.whole.max()) if end is not None
    ]
    if not times[0].whole.count():
        raise table.error("no row has a time")
    if kind == "number" and len(units := set(map(epoch_unit, ends)) - {None}) > 1:
        raise table.error(f"it mixes epoch times in {' and '.join(sorted(map(str, units)))}")
    if max(ends) - min(ends) > 9e18:
        raise table.error("its times are too far apart to subtract")
    return Clock(ends[0], kind)


def _generated_and_received(
    table: Table, timing: list[Column], clock: Clock, first: Times, second: Times
) -> tuple[NDArray[Any], NDArray[Any], NDArray[np.bool_]]:
    time, lost = clock.counts(first), (first.whole.is_null() | second.whole.is_null()).to_numpy()
    if timing[1].role != "delay":
        return time, clock.counts(second), lost
    delays = Clock(0, "number").counts(second)
    if timing[0].role == "generated":
        return time, time + delays, lost
    # A lost packet has no time of its own here, and takes its neighbour's.
    generated = pl.Series(time - delays).set(first.whole.is_null(), None)
    return generated.forward_fill().backward_fill().to_numpy(), time, lost


def _missing(
    table: Table, column: int, groups: Groups, generated: NDArray[Any], *, was_named: bool
) -> dict[str, NDArray[Any]]:
    heading = table.headings[column]
    try:
        numbers = sequence_numbers(table, column)
        if reason := why_no_count([numbers[rows] for rows in groups.values()]):
            raise InputError(f"{table.origin}: gaps in {heading!r} are no losses, as {reason}")
    except InputError as error:
        if was_named:
            raise
        table.notes.append(f"no losses are counted from {heading!r} ({error})")
        return {}
    found, counters, counts = {}, [], []
    for name, rows in groups.items():
        rows = rows[np.argsort(generated[rows], kind="stable")]
        times = generated[rows]  # of packets with one time, the order is not known
        places = unwrapped(numbers[rows], reordered=np.diff(times, prepend=times[0]) == 0)
        gaps = np.diff(np.sort(places)) - 1
        found[name] = np.array([times[1:][gaps > 0], gaps[gaps > 0]])
        counters.append(numbers[rows])
        counts.append(places)
    if assumed := how_counted(counters, counts):
        table.notes.append(f"{table.origin}: {heading!r} {assumed}")
    if count := sum(int(each[1].sum()) for each in found.values()):
        table.notes.append(
            f"{table.origin}: {heading!r} lacks {count:,} of its numbers, which count as lost"
        )
    return found


def _unheeded_losses(table: Table, spare: list[int], lost: NDArray[np.bool_]) -> list[str]:
    return [
        f"column {table.headings[at]!r} may mark losses, but those packets count as received. "
        f"If it does, name it with {option('lost')} or {option('delivered')}"
        for at in spare
        if (suspected_losses(table, at) & ~lost).any()
    ]


def _pooled_links(table: Table, spare: list[int], groups: Groups, source: str | None) -> list[str]:
    """Gateways share one age, and clients do not. Only the user knows which these are."""
    doubts = []
    for at in spare:
        heading, cells = table.headings[at], table.columns[at]
        if plays("other end", heading) and any(
            cells[rows].n_unique() > 1 for rows in groups.values()
        ):
            both = "+".join(filter(None, (source, heading)))
            doubts.append(
                f"rows that differ in {heading!r} share one age. Give {option('source')} "
                f"{both!r} to part them" + f", or {source!r} if that is meant" * bool(source)
            )
    return doubts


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
