"""The whole-number sums of a run, and the network's figures that follow from them.

The reducer and the compiled engine both end here, which makes their figures equal to the bit.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Totals(NamedTuple):
    """Each is an array whose last axis is the client, summed over the counted frames."""

    age: NDArray[np.int64]
    max_age: NDArray[np.int64]
    early_drop: NDArray[np.int64]
    """For each delivery: the frames of age it removed, times the slots left in its frame."""
    attempts: NDArray[np.int64]
    deliveries: NDArray[np.int64]
    delay: NDArray[np.int64]
    inter_delivery: NDArray[np.int64]
    inter_delivery_squared: NDArray[np.int64]
    arrivals: NDArray[np.int64]
    drops: NDArray[np.int64]
    waiting: NDArray[np.int64]
    """Undelivered packets as the run ends."""
    age_by_midpoint: NDArray[np.int64]
    """This and the next two are as they stood halfway, to show whether the run has settled."""
    deliveries_by_midpoint: NDArray[np.int64]
    waiting_at_midpoint: NDArray[np.int64]
    collisions: NDArray[np.int64]
    empty_polls: NDArray[np.int64]
    busy_slots: NDArray[np.int64]
    """The network's slots with any transmission, so the same for every client."""
    duplicates: NDArray[np.int64]
    peaks: NDArray[np.int64]
    peak_age: NDArray[np.int64]
    frames_above: NDArray[np.int64]
    backlog: NDArray[np.int64]


def objective_of(mean_ages: Sequence[float], weights: Sequence[float]) -> float:
    """Equation (3): J, in frames."""
    return float(np.mean(np.multiply(mean_ages, weights)))


def ewsaoi_of(objective: Any, weights: Sequence[float], slots_per_frame: int) -> Any:
    """Equation (2): from J, in frames, to EWSAoI, in slots."""
    return slots_per_frame * (float(np.mean(weights)) / 2 + objective)


def network_figures(
    totals: Totals, weights: Sequence[float], slots_per_frame: int, frames: int
) -> dict[str, NDArray[Any]]:
    def weighted_mean(sums: NDArray[np.int64]) -> Any:
        # A running sum adds in one order whatever the array's shape, which np.sum does not.
        return np.cumsum(sums * np.asarray(weights), axis=-1)[..., -1] / (frames * len(weights))

    objective = weighted_mean(totals.age)
    ewsaoi = ewsaoi_of(objective, weights, slots_per_frame)
    return {
        "ewsaoi": ewsaoi,
        "objective": objective,
        "slot_level_age": ewsaoi - weighted_mean(totals.early_drop),
        "utilisation": totals.busy_slots[..., 0] / (frames * slots_per_frame),
    }
