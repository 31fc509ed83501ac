"""What a study keeps of each replication, and the estimates made from that."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aoiemu.model.scenario import Scenario
from aoiemu.model.totals import Totals, network_figures

Samples = NDArray[np.float64]
"""A row for each replication: its number, the FIGURES, then each client's mean age."""

FIGURES = {
    "ewsaoi": "EWSAoI (slots)",
    "objective": "objective J (frames)",
    "slot_level_age": "slot-level age (slots)",
    "utilisation": "utilisation (share of slots)",
    "max_age": "highest age in a run (frames)",
    "throughput": "throughput (deliveries per frame)",
    "mean_delay": "delay (slots)",
    "drop_share": "drops (share of arrivals)",
}


def samples_of(scenario: Scenario, replications: range, totals: Totals) -> Samples:
    frames = scenario.frames - scenario.warmup
    deliveries = totals.deliveries.sum(axis=1)
    figures = network_figures(totals, scenario.weights, scenario.slots_per_frame, frames) | {
        "max_age": totals.max_age.max(axis=1),
        "throughput": deliveries / frames,
        "mean_delay": _ratio(totals.delay.sum(axis=1), deliveries),
        "drop_share": _ratio(totals.drops.sum(axis=1), totals.arrivals.sum(axis=1)),
    }
    columns = [np.array(replications), *(figures[name] for name in FIGURES), totals.age / frames]
    return np.column_stack(columns).astype(np.float64)


def _ratio(part: NDArray[Any], whole: NDArray[Any]) -> NDArray[Any]:
    return np.where(whole > 0, part / np.maximum(whole, 1), np.nan)


def no_samples(scenario: Scenario) -> Samples:
    return np.zeros((0, 1 + len(FIGURES) + len(scenario.clients)))


def merged(pieces: list[Samples], runs: int) -> Samples:
    """Replications below `runs`, once each and in order, however the pieces came in."""
    samples = np.concatenate(pieces)
    numbers, rows = np.unique(samples[:, 0], return_index=True)
    return np.asarray(samples[rows[numbers < runs]])


def figure_of(samples: Samples, name: str) -> NDArray[np.float64]:
    return np.ascontiguousarray(samples[:, 1 + list(FIGURES).index(name)])


def mean_ages_of(samples: Samples) -> NDArray[np.float64]:
    return samples[:, 1 + len(FIGURES) :]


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
