"""A user's table, whatever it came from, and finding columns in it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import polars as pl

from aoiemu.errors import InputError, brief, first_few

Recogniser = Callable[[str], bool]
"""Whether a heading is one that the caller looks for."""

OUTCOME_WORDS = {
    **dict.fromkeys(["true", "yes", "y", "ok", "ack", "success", "delivered", "received"], "1"),
    **dict.fromkeys(["false", "no", "n", "nack", "fail", "failed", "failure", "lost", "loss"], "0"),
}
_TOTALS = {"total", "totals", "grandtotal", "sum", "average", "avg", "mean"}
_BLANKS = ["", "-", "na", "n/a", "#n/a", "nan", "nat", "null", "none"]


def words_of(heading: str) -> list[str]:
    """A heading's words, whatever their case and whatever stands between them."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def plain(heading: str) -> str:
    return "".join(words_of(heading))


def in_parallel(frame: pl.DataFrame, *columns: pl.Expr) -> pl.DataFrame:
    """`with_columns` on all cores. A Series' own methods use one."""
    return frame.lazy().with_columns(*columns).collect(engine="streaming")


@dataclass
class Table:
    origin: str
    headings: list[str]
    columns: list[pl.Series]
    """Text is stripped, and null where the cell is empty."""
    rows: pl.Series
    """Each row's number, as an editor or a spreadsheet shows it."""
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    """What was passed over or assumed, for the user to see."""

    def find(self, name: str) -> int:
        for simplified in (str, str.strip, plain):
            found = [
                i for i, each in enumerate(self.headings) if simplified(each) == simplified(name)
            ]
            if len(found) == 1:
                return found[0]
        problem = "several columns are" if found else "no column is"
        raise self.error(f"{problem} called {brief(name)}")

    def recognise(self, what: str, option: str, fits: Recogniser) -> int:
        found = [position for position, heading in enumerate(self.headings) if fits(heading)]
        if len(found) != 1:
            problem = "several columns could be" if found else "no column looks like"
            raise self.error(f"{problem} {what}; name it with {option}")
        return found[0]

    def error(self, problem: str) -> InputError:
        listed = first_few([brief(heading) for heading in self.headings], 40)
        return InputError(f"{self.origin}: {problem}. The columns are: {listed}")

    def refuse_any(self, bad: pl.Series, column: int, problem: str) -> None:
        """Raise for the first cell that is marked `bad`, if there is one."""
        marked = bad.fill_null(False).arg_true()
        if len(marked):
            value = self.columns[column][marked[0]]
            shown = "an empty cell" if value is None else brief(str(value))
            more = f" ({len(marked) - 1:,} more cells too)" if len(marked) > 1 else ""
            raise InputError(f"{self.place(marked[0], column)}: {shown} {problem}{more}")

    def place(self, row: int, column: int) -> str:
        return f"{self.origin}, row {self.rows[row]}, column {brief(self.headings[column])}"

    def values(self, column: int) -> pl.Series:
        """A column with null also for the words that stand for no value, such as NA."""
        cells = self.columns[column]
        if cells.dtype.is_float():
            return cells.fill_nan(None)
        if cells.dtype != pl.String or not (cells.str.len_bytes() <= 4).any():
            return cells
        return cells.set(cells.str.to_lowercase().is_in(_BLANKS).fill_null(False), None)


def tidy_table(
    origin: str, headings: Iterable[str], frame: pl.DataFrame, rows: pl.Series, delimiter: str = ""
) -> Table:
    """Strip the text, and leave out what holds no data: empty rows and columns, and the like."""
    headings, stripped = (
        [heading.strip() for heading in headings],
        pl.col(pl.String).str.strip_chars(),
    )
    frame = in_parallel(frame, pl.when(stripped != "").then(stripped))
    cells, notes = [pl.nth(position) for position in range(frame.width)], []
    no_data = {"empty row": pl.all_horizontal(pl.all().is_null())}
    if delimiter:
        rest_empty = pl.all_horizontal(True, *(cell.is_null() for cell in cells[1:]))
        no_data["comment row"] = cells[0].str.starts_with("#") & rest_empty
        if not headings[0].isdecimal():  # a table without a header has its columns numbered
            same = (cell.fill_null("") == h for cell, h in zip(cells, headings, strict=True))
            no_data["repeated header"] = pl.all_horizontal(same)
    for what, condition in no_data.items():
        found = frame.select(condition.fill_null(False)).to_series()
        if count := int(found.sum()):
            first = rows[found.arg_true()[0]]
            notes.append(
                f"{origin}: passed over {count:,} {what}{'s' * (count > 1)}, from row {first}"
            )
            frame, rows = frame.filter(~found), rows.filter(~found)
    if frame.is_empty():
        raise InputError(f"{origin} has no rows of data")
    for column in frame.select(pl.col(pl.String)).get_columns():
        last = column[-1]
        if last and plain(last) in _TOTALS and len(column) > 2 and (column == last).sum() == 1:
            raise InputError(
                f"{origin}, row {rows[-1]}: this looks like a row of totals. Delete it"
            )
    kept = [
        (heading, column)
        for heading, column in zip(headings, frame.get_columns(), strict=True)
        if heading or column.null_count() < len(column)
    ]
    return Table(origin, [h for h, _ in kept], [c for _, c in kept], rows, delimiter, notes)
