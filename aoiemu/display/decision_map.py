"""Whom policies serve first, over the ages of two clients."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from aoiemu.display.canvas import Canvas, label

_SHADES = ("#2C6FA8", "#FBD9A5")  # dark and light, for greyscale


def draw_decision_maps(
    canvas: Canvas, names: Sequence[str], maps: dict[str, NDArray[np.int8]]
) -> None:
    """One panel a policy. Where one differs from the first, it is marked."""
    (panels,) = canvas.panels(1, len(maps), (max(6.5, 0.6 + 3.5 * len(maps)), 4.3), sharey=True)
    titles = canvas.names(list(maps))
    first_name, first = next(iter(maps.items()))
    legend: list[Artist] = [Patch(color=shade) for shade in _SHADES]
    meanings = [f"serves client {label(name)}" for name in names]
    for axes, (policy, picks) in zip(panels, maps.items(), strict=True):
        edges = [np.arange(size + 1) + 0.5 for size in picks.shape]
        mesh = {"edgecolors": "white", "linewidth": 0.3 if max(picks.shape) <= 40 else 0}
        axes.pcolormesh(*edges, picks.T, cmap=ListedColormap(_SHADES), vmin=0, vmax=1, **mesh)
        if picks is not first:
            differs = np.argwhere(picks != first).T + 1
            size = min(5, 100 / max(picks.shape))
            marks = axes.plot(*differs, "o", ms=size, color="black", mec="white", mew=size / 8)
            legend[2:], meanings[2:] = marks, [f"differs from {label(first_name)}"]
        axes.set(
            title=titles[policy], xlabel=canvas.text("xlabel", f"age of client {names[0]} (frames)")
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    panels[0].set_ylabel(canvas.text("ylabel", f"age of client {names[1]} (frames)"))
    canvas.title("The decision in a frame's first slot")
    canvas.legend(dict(zip(meanings, legend, strict=True)), "lower")
