"""What all plots share. No pyplot, so no windows open and no global state changes."""

import io
import os
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.figure
from matplotlib.axes import Axes

from aoiemu.display.palette import COLOURS
from aoiemu.display.text import printable
from aoiemu.errors import InputError, file_errors

_MARKERS = "os^vDPX<>h"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 1)))


class Figure(matplotlib.figure.Figure):
    """A matplotlib figure that shows itself in a notebook."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def label(text: object) -> str:
    """Users' text, kept from being read as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def line_style(position: int) -> dict[str, Any]:
    """Lines differ by marker and dash as well as colour, so they survive greyscale print."""
    return {
        "color": COLOURS[position % len(COLOURS)],
        "marker": _MARKERS[position % len(_MARKERS)],
        "linestyle": _DASHES[position % len(_DASHES)],
        "markerfacecolor": "none",
        "markersize": 6,
        "linewidth": 1.3,
    }


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)


def check_picture_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")


def finish(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    """Save the figure if there is a path."""
    if path is not None:
        check_picture_path(path)
        # Journals refuse the default Type 3 fonts.
        with file_errors("write", path), matplotlib.rc_context({"pdf.fonttype": 42}):
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path, dpi=160)
    return figure
