"""A column that records a link's outcomes, or a client's arrivals."""

import polars as pl

from aoiemu.errors import InputError, brief
from aoiemu.files.numbers import as_floats, standard_numbers
from aoiemu.files.table import OUTCOME_WORDS, Recogniser, Table, plain, words_of
from aoiemu.files.testbed import recogniser

_OUTCOME_HEADINGS = {"delivered", "outcome", "outcomes", "success", "received", "ack", "ok"}
_LOSS_WORDS = {"lost", "loss", "drop", "dropped", "error", "fail", "failed", "failure", "nack"}


def outcome_heading(column: str | None) -> Recogniser:
    wanted = {plain(column)} if column else _OUTCOME_HEADINGS
    return lambda heading: plain(heading) in wanted


def sole_column(table: Table, column: str | None, option: str) -> int:
    """The named column, the only one, or the one that is headed like outcomes."""
    if column:
        return table.find(column)
    if len(table.headings) == 1:
        return 0
    return table.recognise("the outcomes", option, outcome_heading(None))


def read_outcomes(table: Table, column: int, decimal: str | None) -> pl.Series:
    """One link's 0/1 outcomes. Tables that would pass for that and mislead are caught here."""
    heading = table.headings[column]
    if _LOSS_WORDS.intersection(words_of(heading)):
        raise InputError(
            f"{table.origin}: in column {brief(heading)} a 1 seems to mean a loss, but outcomes "
            "have 1 for a delivery. Invert the column, or rename it"
        )
    for other, cells in zip(table.headings, table.columns, strict=True):
        if recogniser("source")(other) and cells.n_unique() > 1:
            raise InputError(
                f"{table.origin}: column {brief(other)} names {cells.n_unique():,} sources, but "
                "outcomes are those of one link. Keep the rows of one source"
            )
    return whole_numbers(table, column, decimal, flags=True)


def whole_numbers(table: Table, column: int, decimal: str | None, *, flags: bool) -> pl.Series:
    """A column of frame numbers, or of 0/1 `flags`. It may end before the table does."""
    (cells,) = standard_numbers(table, [column], decimal)
    if flags and cells.dtype == pl.String:
        cells = cells.str.to_lowercase().replace(OUTCOME_WORDS)
    filled = table.columns[column].is_not_null().arg_true()
    if filled.is_empty():
        raise table.error(f"column {brief(table.headings[column])} is empty")
    values = as_floats(cells.head(filled[-1] + 1))
    if flags:
        table.refuse_any(~values.is_in([0.0, 1.0]).fill_null(False), column, "is not 0 or 1")
    else:
        sound = values.is_between(1, 1e15) & (values == values.floor())
        table.refuse_any(~sound.fill_null(False), column, "is not a frame: a whole number from 1")
    return values.cast(pl.Int64)
