"""aoiemu measure and fit."""

from pathlib import Path
from typing import Annotated, Any

import typer

import aoiemu
from aoiemu.cli import options
from aoiemu.cli.options import Output, check_outputs

File = Annotated[Path, typer.Argument(help="A CSV, TSV, JSON Lines or Parquet file.")]


def _column(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=f"{help} Default: recognised by its heading.")


def _spelling(help: str) -> Any:
    return typer.Option(help=help, rich_help_panel="Where the file is ambiguous")


Encoding = Annotated[str | None, _spelling("Its code page, as cp1250.")]


def measure(
    file: File,
    source: Annotated[str | None, _column("Who sent the packet.")] = None,
    generated: Annotated[str | None, _column("Its generation time.")] = None,
    received: Annotated[str | None, _column("Its reception time, empty if lost.")] = None,
    one_source: Annotated[
        bool, typer.Option("--one-source", help="All rows share one source.")
    ] = False,
    start: Annotated[str | None, typer.Option(help="Default: each first reception.")] = None,
    end: Annotated[str | None, typer.Option(help="Default: each last reception.")] = None,
    threshold: Annotated[float | None, typer.Option(help="Report the time above this age.")] = None,
    unit: Annotated[str | None, typer.Option(help="What to call the numbers' unit, as ms.")] = None,
    decimal: Annotated[str | None, _spelling('The decimal mark: "," or ".".')] = None,
    date_order: Annotated[str | None, _spelling("dmy, mdy or ymd.")] = None,
    timezone: Annotated[
        str | None, _spelling("Of dates without an offset, as Europe/Vienna.")
    ] = None,
    encoding: Encoding = None,
    tables: options.Tables = None,
    plot: options.Plot = None,
) -> Output:
    """Compute the exact age of information from a testbed's log of packets."""
    settings = {
        key: value for key, value in locals().items() if key not in ("file", "tables", "plot")
    }
    check_outputs(plot, tables)
    yield from options.deliver(aoiemu.measure(file, **settings), plot, tables)


def fit(
    file: File,
    column: Annotated[str | None, _column("The 0/1 outcomes, one a slot.")] = None,
    encoding: Encoding = None,
) -> Output:
    """Fit Bernoulli and Gilbert-Elliott channels to recorded outcomes, and print the TOML."""
    yield aoiemu.fit(file, column, encoding=encoding)
