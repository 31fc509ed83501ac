"""Turns a generator of results into a command: adds the shared flags, and does the printing."""

import contextlib
import functools
import inspect
import json
import os
import sys
from collections.abc import Callable
from typing import Any, TextIO

import typer

from aoiemu.cli.options import Json, Output, scenario_from_flags, tell
from aoiemu.cli.studies import study_from_flags
from aoiemu.errors import InputError

_GROUPS: dict[str, Callable[..., Any]] = {
    "scenario": scenario_from_flags,
    "study": study_from_flags,
}


def as_command(function: Callable[..., Output]) -> Callable[..., None]:
    """A parameter named in _GROUPS becomes that group's flags. Every command gets --json."""
    own = dict(inspect.signature(function).parameters)
    groups = {name: inspect.signature(_GROUPS[name]).parameters for name in own if name in _GROUPS}
    parameters = {flag: each for flags in groups.values() for flag, each in flags.items()}
    parameters |= {name: each for name, each in own.items() if name not in groups}
    parameters["as_json"] = inspect.Parameter(
        "as_json", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Json
    )

    @functools.wraps(function)
    def command(**given: Any) -> None:
        for name, flags in groups.items():
            given[name] = _GROUPS[name](**{flag: given[flag] for flag in flags})
        arguments = {name: given[name] for name in own}
        out = sys.stdout
        # Whatever a user's policy prints must not get mixed into the result.
        with contextlib.redirect_stdout(sys.stderr):
            try:
                status = _print_all(function(**arguments), given["as_json"], out)
            except KeyboardInterrupt as interruption:
                for note in getattr(interruption, "__notes__", ()):
                    tell(note)
                raise
        raise typer.Exit(status)

    keywords = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters.values()]
    command.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in keywords}
    return command


def _print_all(output: Output, as_json: bool, out: TextIO) -> int:
    status = 0
    for item in output:
        if not isinstance(item, str):
            status = max(status, int(item._found_fault()))
            item = (json.dumps(item.to_dict(), allow_nan=False) if as_json else str(item)) + "\n"
        try:
            out.write(item)
            out.flush()
        except OSError as error:
            # Python flushes once more as it exits, which must not fail again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), out.fileno())
            if isinstance(error, BrokenPipeError):
                break
            raise InputError(f"cannot write the output: {error.strerror}") from None
    return status
