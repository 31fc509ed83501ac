"""The one reader of tables: CSV, TSV, JSON Lines and Parquet files, data frames and arrays."""

import io
import re
from collections.abc import Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import polars as pl

from aoiemu.errors import InputError, brief, within
from aoiemu.files.delimited import read_delimited
from aoiemu.files.table import Recogniser, Table, tidy_table
from aoiemu.files.text import as_utf8, read_bytes
from aoiemu.model.limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS, MAX_TABLE_COLUMNS

_BARE_NAN = re.compile(rb'(":\s*)NaN\b')  # not JSON, but Python writes it for a missing float
_POLARS_FAULTS = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


def read_table(path: Path, is_known: Recogniser, encoding: str | None = None) -> Table:
    """The format is told from the content. `is_known` helps to find a header below a title."""
    data, origin = read_bytes(path, MAX_TABLE_BYTES, regular_only=True), str(path)
    if data.startswith(b"PAR1"):
        return _numbered(origin, _read_parquet(origin, data))
    with within(origin):
        data, guessed = as_utf8(data, encoding)
    if re.match(rb"\s*\{", data):
        table = _read_json_lines(origin, data)
    elif re.match(rb"\s*\[\s*\{", data):
        raise InputError(f"{origin} is a JSON array. Write one object a line, as jq -c '.[]' does")
    else:
        table = read_delimited(origin, data, is_known)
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


def _read_json_lines(origin: str, data: bytes) -> Table:
    """Numbers stay as their text, so that no digit of a timestamp is lost to a float."""
    parse, lines = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode, data.count(b"\n")
    numbered = ((n, line) for n, line in enumerate(io.BytesIO(data), 1) if not line.isspace())
    keys: dict[str, None] = {}
    pieces, numbers = [], []
    while batch := list(islice(numbered, 20_000)):
        records = []
        for number, line in batch:
            try:
                records.append(parse(_BARE_NAN.sub(rb"\1null", line) if b"NaN" in line else line))
            except (ValueError, msgspec.DecodeError, RecursionError) as error:
                raise InputError(f"{origin}, row {number}: not a JSON object: {error}") from None
        keys |= dict.fromkeys(chain.from_iterable(records))
        _check_size(origin, lines, len(keys))
        columns = (b"\n".join([record.get(key, b"null") for record in records]) for key in keys)
        pieces.append(pl.DataFrame([_json_text(str(n), each) for n, each in enumerate(columns)]))
        numbers.append(pl.Series([number for number, _ in batch]))
    rows, frame = pl.concat(numbers), pl.concat(pieces, how="diagonal")
    if len(frame) != len(rows):
        raise InputError(f"{origin} has no rows of data")
    return tidy_table(origin, keys, frame, rows)


def _json_text(name: str, values: bytes) -> pl.Series:
    """From JSON values, one a line, to their text."""
    raw = pl.Series(name, values.decode().split("\n"))
    raw = raw.set(raw == "null", None)
    quoted = raw.str.starts_with('"').fill_null(False)
    if b"\\" in values:
        return raw.str.json_path_match("$").zip_with(quoted, raw)
    return raw.str.strip_chars('"')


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
