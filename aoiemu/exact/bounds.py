"""Long-run lower bounds on J, and the paper's guarantees relative to them."""

import numpy as np

from aoiemu.exact import assumptions
from aoiemu.exact.assumptions import NotApplicable, handles
from aoiemu.exact.shares import Floats, frame_success, shares
from aoiemu.model.arrivals import ListedArrivals
from aoiemu.model.features import ARRIVALS, PAPER
from aoiemu.model.parts import is_built_in
from aoiemu.model.scenario import Scenario, gets_packet_every_frame
from aoiemu.model.totals import ewsaoi_of


@handles(PAPER | ARRIVALS | {"queue.fifo", "feedback", "arrivals.custom", "queue.custom"})
def lower_bound(scenario: Scenario) -> float:
    """What no policy's long-run J can be below. Neither queues nor feedback enter into it."""
    p, weight = np.array(scenario.p), np.array(scenario.weights)
    if all(map(gets_packet_every_frame, scenario.clients)):
        return float(_bound_sum(scenario) / (2 * len(p) * scenario.slots_per_frame))  # (7)
    assumptions.require_one_slot(scenario, " unless every frame brings a packet")
    assumptions.require(
        scenario,
        "arrivals with a known long-run rate",
        lambda c: is_built_in(c.arrivals) and not isinstance(c.arrivals, ListedArrivals),
    )
    rate = np.array([client.arrivals.rate for client in scenario.clients])
    return float(np.mean(weight * (1 / _best_throughputs(p, weight, rate) + 1)) / 2)


def _best_throughputs(p: Floats, weight: Floats, rate: Floats) -> Floats:
    """min(rate, c sqrt(weight p)), with c as high as the slots allow."""
    if np.sum(rate / p) <= 1:
        return rate
    root = np.sqrt(weight * p)
    order = np.argsort(rate / root)
    # If the first k clients in this order get their whole rate, the rest share what is left.
    # Each k gives a c that fits, and the true one is the largest of them.
    taken = np.concatenate(([0.0], np.cumsum((rate / p)[order])[:-1]))
    demand = np.cumsum((root / p)[order][::-1])[::-1]
    return np.asarray(np.minimum(rate, root * np.max((1 - taken) / demand)))


@handles(PAPER)
def guarantees(scenario: Scenario) -> dict[str, float]:
    """Each policy's rho: its long-run J is at most rho times (7). Greedy's is a limit in M."""
    p, weight, slots = np.array(scenario.p), np.array(scenario.weights), scenario.slots_per_frame
    bound = _bound_sum(scenario)

    def drift_bound(alpha: Floats) -> float:
        return float(np.sum(np.sqrt(alpha / p)) ** 2 + (slots - 1) * np.sum(alpha / p))

    variation = np.std(1 / p) / np.mean(1 / p)
    greedy = np.mean(weight) * np.mean(1 / p) / np.mean(np.sqrt(weight / p)) ** 2
    randomized = np.sum(weight / (p * shares(scenario))) + (slots - 1) * np.sum(weight / p)
    p_frame = np.array([frame_success(each, slots) for each in scenario.p])
    return {
        "greedy": float(greedy * (1 + variation**2 / len(p))),  # (22)
        "randomized": float(2 * randomized / bound),  # (24)
        "max_weight": 4 * drift_bound(weight) / bound,  # (37)
        "whittle": 4 * drift_bound(weight / 2 * (2 / p_frame + 1) ** 2) / bound,  # (58), (59)
    }


def _bound_sum(scenario: Scenario) -> float:
    """2 M T times (7): the denominator of every guarantee."""
    p, weight = np.array(scenario.p), np.array(scenario.weights)
    return float(np.sum(np.sqrt(weight / p)) ** 2 + scenario.slots_per_frame * np.sum(weight))


def ewsaoi_bound(scenario: Scenario) -> float | None:
    try:
        bound = lower_bound(scenario)
    except NotApplicable:
        return None
    return float(ewsaoi_of(bound, scenario.weights, scenario.slots_per_frame))
