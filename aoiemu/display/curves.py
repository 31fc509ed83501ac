"""Plots of studies: means with their intervals, beside the optimum and the bound."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from aoiemu.display.canvas import Figure, label, line_style, new_figure, tidy

Interval = tuple[float | None, ...]
"""A mean, and its interval's low and high ends. None leaves a gap."""

_OPTIMUM: dict[str, Any] = {"color": "black", "linewidth": 1.0}
_BOUND: dict[str, Any] = {"color": "0.55", "linewidth": 2.2, "linestyle": (0, (1, 1))}


class Curves(NamedTuple):
    x: Sequence[Any]
    policies: dict[str, list[Interval]]
    optimum: Sequence[float | None]
    lower_bound: Sequence[float | None]


def draw_curves(panels: dict[str, Curves], xlabel: str, ylabel: str, *, log_y: bool) -> Figure:
    across = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    down = math.ceil(len(panels) / across)
    figure = new_figure(
        *((6.4, 4.6) if len(panels) == 1 else (3.6 * across + 0.6, 3.2 * down + 0.8))
    )
    grid = figure.subplots(down, across, squeeze=False, sharey=True)
    legend: dict[str, Any] = {}
    for axes, (title, curves) in zip(grid.flat, panels.items(), strict=False):
        legend |= _draw_panel(axes, curves)
        axes.set(xlabel=label(xlabel), yscale="log" if log_y else "linear")
        if log_y:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("")
        axes.set_title(label(title), fontsize=10)
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel(label(ylabel))
    # Outside the axes, where it can hide no data.
    columns = min(len(legend), 3 if max(map(len, legend)) <= 20 else 2) if across == 1 else 4
    figure.legend(
        legend.values(),
        legend,
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        handlelength=3,
    )
    return figure


def _draw_panel(axes: Axes, curves: Curves) -> dict[str, Any]:
    named = isinstance(curves.x[0], str)
    x = np.arange(len(curves.x)) if named else np.array(curves.x)
    drawn: dict[str, Any] = {}
    for position, (name, intervals) in enumerate(curves.policies.items()):
        mean, low, high = np.array(intervals, dtype=float).T
        style, at = line_style(position), x
        if named:  # nothing lies between categories, so the policies can stand side by side
            style["linestyle"], at = (
                "none",
                x + 0.6 * ((position + 0.5) / len(curves.policies) - 0.5),
            )
        (drawn[label(name)],) = axes.plot(at, mean, **style)
        errors = np.nan_to_num([mean - low, high - mean])
        axes.errorbar(
            at, mean, errors, fmt="none", ecolor=style["color"], capsize=2, elinewidth=0.8
        )
    for name, values, style in (
        ("exact optimum", curves.optimum, _OPTIMUM),
        ("lower bound", curves.lower_bound, _BOUND),
    ):
        known, y = sum(value is not None for value in values), np.array(values, dtype=float)
        if known and named:
            drawn[name] = axes.hlines(y, x - 0.4, x + 0.4, **style)
        elif known:
            marker = "_" if known < max(2, len(values)) else ""  # or a lone value would not show
            (drawn[name],) = axes.plot(x, y, marker=marker, **style)
    if named:
        axes.set_xticks(x, [textwrap.fill(label(value), 16) for value in curves.x])
        axes.set_xlim(-0.5, len(x) - 0.5)
    elif x.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    tidy(axes)
    return drawn


def draw_ranking(
    policies: Sequence[tuple[str, float, float | None, float | None]],
    optimum: float | None,
    lower_bound: float | None,
    xlabel: str,
) -> Figure:
    figure = new_figure(6.4, 1.4 + 0.4 * len(policies))
    axes = figure.subplots()
    for position, (_, mean, low, high) in enumerate(policies):
        errors = None if low is None or high is None else [[mean - low], [high - mean]]
        axes.errorbar([mean], [position], xerr=errors, capsize=3, **line_style(position))
    axes.set_yticks(range(len(policies)), [label(policy[0]) for policy in policies])
    axes.set(xlabel=xlabel, ylim=(len(policies) - 0.5, -0.5))
    if optimum is not None:
        axes.axvline(optimum, label="exact optimum", **_OPTIMUM)
    if lower_bound is not None:
        axes.axvline(lower_bound, label="lower bound", **_BOUND)
    if optimum or lower_bound:
        figure.legend(loc="outside upper center", ncols=2, frameon=False)
    tidy(axes)
    return figure
