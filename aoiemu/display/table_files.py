"""Tables as CSV or Parquet files."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from aoiemu.errors import InputError, file_errors

if TYPE_CHECKING:
    import polars

_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def check_table_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{path}: a table's name must end in .csv or .parquet")


def write_table(table: "polars.DataFrame", path: Path) -> None:
    check_table_path(path)
    if path.suffix.lower() == ".csv":
        text = _kept_as_text(table).write_csv()
        data = text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark
    else:
        table.write_parquet(buffer := io.BytesIO())
        data = buffer.getvalue()
    with file_errors("write", path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)


def _kept_as_text(table: "polars.DataFrame") -> "polars.DataFrame":
    """An apostrophe in front stops a spreadsheet from running text as a formula."""
    import polars as pl

    headings = pl.Series(table.columns).str.replace(_FORMULA_START, "'$1")
    table = table.with_columns(pl.col(pl.String).str.replace(_FORMULA_START, "'$1"))
    return table.rename(dict(zip(table.columns, headings, strict=True)))
