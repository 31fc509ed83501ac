"""Tables that a scenario file names: its clients, recorded outcomes, and arrivals."""

import contextlib
import difflib
import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import polars as pl

from aoiemu.errors import InputError, brief, unknown, within
from aoiemu.files.numbers import standard_numbers
from aoiemu.files.recordings import outcome_heading, read_outcomes, sole_column, whole_numbers
from aoiemu.files.table import Recogniser, Table, plain
from aoiemu.files.table_sources import read_table
from aoiemu.model.description import CLIENT_KEYS
from aoiemu.model.parts import KINDS, PLAIN_PARTS, from_table
from aoiemu.model.scenario import check_client_count

_REMARK_HEADINGS = {"note", "notes", "comment", "comments", "remarks", "description"}
_FLAGS = dict.fromkeys(("1", "true", "yes"), True) | dict.fromkeys(("0", "false", "no"), False)
_TEXT_KEYS = ("name", "kind", "outcomes", "file", "column", "observed", *KINDS)


def _client_columns() -> dict[str, str]:
    parts = {role: list(kinds.values()) for role, kinds in KINDS.items()}
    parts |= {role: [kind] for role, kind in PLAIN_PARTS.items()}
    keys = [key for key in CLIENT_KEYS if key not in (*PLAIN_PARTS, "via", "cost")]
    keys += [
        f"{role}.{f.name}" for role, kinds in parts.items() for kind in kinds for f in fields(kind)
    ]
    keys += [f"{role}.kind" for role in KINDS]
    keys += [f"{role}.{key}" for role in ("arrivals", "channel") for key in ("file", "column")]
    return {plain(key): key for key in keys} | {"client": "name", "arrivalrate": "arrivals.rate"}


_CLIENT_COLUMNS = _client_columns()


@dataclass(frozen=True)
class Reference:
    file: str
    column: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            if not isinstance(value, str | None):
                raise InputError(f"{key} must be text, got {brief(value)}")


class ScenarioTables:
    """Reads each file once, relative to the scenario's folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: dict[tuple[str, str | None], Table] = {}

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for table in self._read.values() for note in table.notes))

    def _table(self, reference: Reference, is_known: Recogniser) -> Table:
        key = reference.file, reference.encoding
        if key not in self._read:
            path = self._folder / reference.file.replace("\\", "/")  # as written on Windows too
            self._read[key] = read_table(path, is_known, reference.encoding)
        return self._read[key]

    def clients(self, given: str | dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
        """Each row's place, for errors, and its keys. An empty cell leaves the default."""
        reference: Reference = from_table(
            Reference, {"file": given} if isinstance(given, str) else given
        )
        table = self._table(reference, lambda heading: plain(heading) in _CLIENT_COLUMNS)
        check_client_count(len(table.rows))
        keys: dict[int, str] = {}
        for position, heading in enumerate(table.headings):
            if plain(heading) in _CLIENT_COLUMNS:
                if _CLIENT_COLUMNS[plain(heading)] in keys.values():
                    raise table.error(f"two columns mean {brief(heading)}")
                keys[position] = _CLIENT_COLUMNS[plain(heading)]
            elif plain(heading) not in _REMARK_HEADINGS:
                # A misspelt "wieght" must not quietly leave every weight at 1.
                if difflib.get_close_matches(plain(heading), _CLIENT_COLUMNS, cutoff=0.7):
                    with within(table.origin):
                        raise unknown("column", heading, dict.fromkeys(_CLIENT_COLUMNS.values()))
                table.notes.append(f"{table.origin}: column {brief(heading)} is not used")
        if not keys:
            raise table.error("no column is a client's key, such as p")
        numeric = [p for p, key in keys.items() if key.rpartition(".")[2] not in _TEXT_KEYS]
        numeric = [
            p for p in numeric if not table.columns[p].cast(pl.String).str.starts_with("[").any()
        ]
        cells = {position: table.columns[position] for position in keys}
        for position, numbers in zip(
            numeric, standard_numbers(table, numeric, reference.decimal), strict=True
        ):
            table.refuse_any(
                numbers.is_null() & cells[position].is_not_null(), position, "is not a number"
            )
            if "%" in table.headings[position]:
                numbers = numbers.cast(pl.String).str.strip_suffix("%") + "%"
            cells[position] = numbers
        rows = pl.DataFrame({keys[position]: column for position, column in cells.items()})
        places = [f"{table.origin}, row {number}" for number in table.rows]
        typed = ({k: _typed(k, v) for k, v in row.items()} for row in rows.iter_rows(named=True))
        return list(zip(places, map(_nested, typed), strict=False))

    def inlined(self, role: str, part: dict[str, Any], frames: object) -> dict[str, Any]:
        """A channel's or arrivals' table, with the file that it names replaced by its values."""
        part = dict(part)
        named = {
            field.name: part.pop(field.name) for field in fields(Reference) if field.name in part
        }
        reference: Reference = from_table(Reference, named)
        kind = part.get("kind")
        if kind not in (["recorded"] if role == "channel" else ["recorded", "listed"]):
            listed = ', or "listed" for frame numbers' if role == "arrivals" else ""
            raise InputError(f'a file needs kind = "recorded", for a column of 0 and 1{listed}')
        if "outcomes" in part or "frames" in part:
            raise InputError("give the values or a file, not both")
        table = self._table(reference, outcome_heading(reference.column))
        column = sole_column(table, reference.column, 'column = "..."')
        if role == "channel":
            values = read_outcomes(table, column, reference.decimal)
            return part | {"outcomes": values.cast(pl.String).str.join("").item()}
        values = whole_numbers(table, column, reference.decimal, flags=kind == "recorded")
        if kind == "recorded":
            if isinstance(frames, int) and len(values) < frames:
                raise InputError(
                    f"{table.origin} covers {len(values):,} of the run's {frames:,} frames"
                )
            values = (values == 1).arg_true() + 1
        return part | {"kind": "listed", "frames": values.to_list()}


def _typed(key: str, cell: Any) -> Any:
    """A flag, or a list in square brackets. What is neither is left for its key's own check."""
    if key in ("observed", "channel.repeat") and cell is not None:
        return _FLAGS.get(str(cell).strip().lower(), cell)
    if "." in key and isinstance(cell, str) and cell.startswith("["):
        with contextlib.suppress(ValueError, RecursionError):
            return json.loads(cell)
    return cell


def _nested(row: dict[str, Any]) -> dict[str, Any]:
    """From "arrivals.rate" to a table under "arrivals"."""
    client: dict[str, Any] = {}
    for key, value in row.items():
        if value is None:
            continue
        role, _, inner = (f"{key}.kind" if key in KINDS else key).partition(".")
        if inner == "kind":
            value = str(value).lower()
        if inner:
            client.setdefault(role, {})[inner] = value
        else:
            client[key] = value
    for role, kinds in KINDS.items():
        given = client.get(role, {"kind": ""}).keys()
        keys = {kind: {field.name for field in fields(cls)} for kind, cls in kinds.items()}
        exact = [kind for kind in kinds if given == keys[kind]]
        fitting = exact or [kind for kind in kinds if given <= keys[kind]]
        if len(fitting) == 1:  # a rate can only be Bernoulli's, so the kind may go unsaid
            client[role]["kind"] = fitting[0]
    return client
