"""The one reader of tables: CSV, TSV, JSON Lines and Parquet files, data frames and arrays."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import polars as pl

from aoiemu.errors import InputError, brief, within
from aoiemu.files.delimited import read_delimited
from aoiemu.files.table import Recogniser, Table, tidy_table
from aoiemu.files.text import decode, read_bytes
from aoiemu.model.limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS, MAX_TABLE_COLUMNS

_BARE_NAN = re.compile(r'(":\s*)NaN\b')  # not JSON, but Python writes it for a missing float
_POLARS_FAULTS = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


def read_table(path: Path, is_known: Recogniser, encoding: str | None = None) -> Table:
    """The format is told from the content. `is_known` helps to find a header below a title."""
    data, origin = read_bytes(path, MAX_TABLE_BYTES, regular_only=True), str(path)
    if data.startswith(b"PAR1"):
        return _numbered(origin, _read_parquet(origin, data))
    with within(origin):
        text, guessed = decode(data, encoding)
    del data
    if text[:1000].lstrip().startswith("{"):
        table = _read_json_lines(origin, text)
    elif re.match(r"\s*\[\s*\{", text):
        raise InputError(f"{origin} is a JSON array. Write one object a line, as jq -c '.[]' does")
    else:
        table = read_delimited(origin, text, is_known)
    if guessed:
        table.notes.append(
            f"{origin} is not UTF-8, so it was read as Windows-1252. "
            "If names look wrong, set its encoding"
        )
    return table


def _read_parquet(origin: str, data: bytes) -> pl.DataFrame:
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        _check_size(origin, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        return scan.collect()
    except _POLARS_FAULTS as error:
        raise InputError(f"{origin} is a damaged Parquet file: {str(error)[:200]}") from None


def _check_size(origin: str, rows: int, columns: int) -> None:
    if columns > MAX_TABLE_COLUMNS or rows * columns > MAX_TABLE_CELLS:
        raise InputError(
            f"{origin} is past the limit of {MAX_TABLE_COLUMNS:,} columns "
            f"or {MAX_TABLE_CELLS:,} cells"
        )


def _read_json_lines(origin: str, text: str) -> Table:
    """Numbers stay as their text, so that no digit of a timestamp is lost to a float."""
    parse = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode
    cells: dict[str, list[bytes | None]] = {}
    numbers: list[int] = []
    lines = text.count("\n")
    for number, line in enumerate(io.StringIO(text), 1):
        if line.isspace():
            continue
        try:
            record = parse(_BARE_NAN.sub(r"\1null", line) if "NaN" in line else line)
        except (msgspec.DecodeError, RecursionError) as error:
            raise InputError(f"{origin}, row {number}: not a JSON object: {error}") from None
        if not record.keys() <= cells.keys():
            _check_size(origin, lines, len(cells | record))
            cells |= {key: [None] * len(numbers) for key in record if key not in cells}
        for key, column in cells.items():
            column.append(bytes(record[key]) if key in record else None)
        numbers.append(number)
    if not cells:
        raise InputError(f"{origin} has no rows of data")
    frame = pl.DataFrame([_json_text(str(n), column) for n, column in enumerate(cells.values())])
    return tidy_table(origin, cells, frame, pl.Series(numbers))


def _json_text(name: str, values: list[bytes | None]) -> pl.Series:
    raw = pl.Series(name, values, pl.Binary).cast(pl.String)
    raw = raw.set((raw == "null").fill_null(False), None)
    quoted = raw.str.starts_with('"').fill_null(False)
    return raw.str.json_path_match("$").zip_with(quoted, raw) if quoted.any() else raw


def table_of(data: Any) -> Table:
    """From a polars or pandas data frame, or a dict of arrays."""
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return _numbered("the data", data.lazy().collect())
    if not isinstance(data, Mapping) and not hasattr(data, "columns"):
        raise InputError(
            f"expected a file's path, a data frame or a dict of arrays, got {brief(data)}"
        )
    try:
        columns = [_series(str(name), data[name]) for name in data]
        if len({len(column) for column in columns}) > 1:
            raise ValueError(
                "their lengths differ: " + ", ".join(f"{c.name} {len(c)}" for c in columns)
            )
        return _numbered("the data", pl.DataFrame(columns))
    except (TypeError, ValueError, OverflowError, *_POLARS_FAULTS) as error:
        raise InputError(f"the data's columns cannot be read: {error}") from None


def _series(name: str, values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return values.alias(name)
    if getattr(getattr(values, "dtype", None), "tz", None):  # a pandas column with a time zone
        return _series(name, values.dt.tz_convert(None)).dt.replace_time_zone("UTC")
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "biufM":
        array = np.asarray(values)
        return pl.Series(name, array.astype("datetime64[ns]") if dtype.kind == "M" else array)
    # Anything else goes through its text: NumPy would round large integers beside a None.
    texts = [None if value is None else str(value) for value in values]
    return pl.Series(name, [None if text == "<NA>" else text for text in texts], pl.String)


def _numbered(origin: str, frame: pl.DataFrame) -> Table:
    if frame.is_empty():
        raise InputError(f"{origin} has no rows of data")
    frame = frame.with_columns(pl.col(pl.Categorical, pl.Enum, pl.Decimal, pl.Null).cast(pl.String))
    return tidy_table(origin, frame.columns, frame, pl.int_range(1, len(frame) + 1, eager=True))
