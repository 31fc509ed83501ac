"""A progress bar on standard error that appears only when work turns out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_PATIENCE_SECONDS = 0.7

Advance = Callable[[int, int], None]
"""Takes how much is done, and the total."""


@contextmanager
def progress_bar(unit: str, *, wanted: bool = True) -> Iterator[Advance]:
    watched = wanted and sys.stderr is not None and sys.stderr.isatty()
    started = time.monotonic()
    bar: Any = None
    with ExitStack() as stack:

        def advance(done: int, total: int) -> None:
            nonlocal bar
            if bar is None and watched and time.monotonic() - started > _PATIENCE_SECONDS:
                bar = stack.enter_context(_bar())
                bar.add_task(unit)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done, total=total)

        yield advance


def _bar() -> Any:
    from rich import console, progress

    return progress.Progress(
        progress.BarColumn(),
        progress.TextColumn("{task.completed:,}/{task.total:,} {task.description}"),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
