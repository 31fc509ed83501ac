"""Means over replications, with their intervals."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Mean:
    """A mean over replications, with Student's interval. One replication has no interval."""

    value: float
    stderr: float | None
    ci_low: float | None
    ci_high: float | None


def mean_of(values: NDArray[np.float64], confidence: float) -> Mean:
    from scipy.special import stdtrit

    mean = math.fsum(values.tolist()) / len(values)
    if len(values) < 2:
        return Mean(mean, None, None, None)
    variance = math.fsum(((values - mean) ** 2).tolist()) / (len(values) - 1)
    stderr = math.sqrt(variance / len(values))
    half_width = stderr * float(stdtrit(len(values) - 1, (1 + confidence) / 2))
    return Mean(mean, stderr, mean - half_width, mean + half_width)
