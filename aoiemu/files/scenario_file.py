"""Scenario files, in TOML. Reading one never runs code."""

import os
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from aoiemu.errors import AoiemuWarning, InputError, brief, unknown, within
from aoiemu.files.text import decode, read_bytes
from aoiemu.model import description
from aoiemu.model.limits import MAX_SCENARIO_BYTES
from aoiemu.model.scenario import Scenario, check_client_count

# tomllib takes quadratic time and memory over a key of very many dotted parts.
_ENDLESS_KEY = re.compile(
    r"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){50}""", re.M
)


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario from a TOML file. Files that it names are found relative to it."""
    path = Path(path)
    if path.suffix == ".py":
        raise InputError(f"{path} is a script, not a TOML scenario. Run it with: python {path}")
    data = read_bytes(path, MAX_SCENARIO_BYTES)
    with within(path):
        text, guessed = decode(data)
        table = parse_toml(text)
        scenario = description.build(_expanded(table, path.parent))
    if guessed and not "".join(scenario.names).isascii():
        message = f"{path} is not UTF-8, so its names were read as Windows-1252"
        warnings.warn(message, AoiemuWarning, stacklevel=2)
    return scenario


def parse_toml(text: str) -> dict[str, Any]:
    if _ENDLESS_KEY.search(text):
        raise InputError("a key has more than 50 dotted parts")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, complaint: str) -> str:
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search(r"=\s*[\d.]+\s*(/|%)", line):
        return '. Put a fraction or a percentage in quotes, as in p = "2/3"'
    if re.search(r"=\s*\d+,\d", line):
        return ". Write decimals with a point, as in p = 0.5"
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return ". Replace the curly quotes with straight ones"
    return f": {brief(line)}" if line else ""


def _expanded(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The table with [defaults] given to each client, and the files it names read in."""
    defaults, rows = table.pop("defaults", {}), table.get("clients")
    if not isinstance(defaults, dict):
        raise InputError(f"defaults must be a table, got {brief(defaults)}")
    with within("defaults"):
        for key in defaults:
            if key not in description.CLIENT_KEYS:
                raise unknown("key", key, description.CLIENT_KEYS)
    if not isinstance(rows, list):
        return table
    check_client_count(len(rows))
    clients = []
    for position, row in enumerate(rows, 1):
        with within(f"client {position}"):
            clients.append(_with_defaults(row, defaults) if isinstance(row, dict) else row)
    return {**table, "clients": clients}


def _with_defaults(row: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    for key in row:
        if key in description.SCENARIO_KEYS:
            raise InputError(f"{key} belongs to the scenario: put it above the first [[clients]]")
    overridden = ("p", "channel") if "p" in row or "channel" in row else ()
    return {key: value for key, value in defaults.items() if key not in overridden} | row
