"""The probabilities with which the randomized policies pick each client."""

import math

import numpy as np
from numpy.typing import NDArray

from aoiemu.model.queues import FifoQueue, NoQueue
from aoiemu.model.scenario import Scenario

Floats = NDArray[np.float64]


def frame_success(p: float, slots: int) -> float:
    """1 - (1 - p)^slots, without losing a tiny p to rounding."""
    return p if p == 1 or slots == 1 else -math.expm1(slots * math.log1p(-p))


def shares(scenario: Scenario) -> list[float]:
    """From the clients' beta if they have one, and otherwise the best."""
    if scenario.clients[0].beta is None:
        return best_shares(scenario)
    return _normalised(np.array([client.beta for client in scenario.clients]))


def best_shares(scenario: Scenario) -> list[float]:
    """The shares that minimise J at T = 1, for each client's queue.

    At T > 1 the same square-root rule is kept, as in the paper, after each FIFO client has been
    given the share that its load needs. If the loads do not fit, the rule alone is used.
    """
    clients = scenario.clients
    p, weight = np.array(scenario.p), np.array(scenario.weights)
    rate = np.array([float(client.arrivals.rate) for client in clients])
    expires = np.array([isinstance(client.queue, NoQueue) for client in clients])
    fifo = np.array([isinstance(client.queue, FifoQueue) for client in clients])

    roots = np.sqrt(weight / (p * np.where(expires, rate, 1.0)))
    load = np.where(fifo, rate / (p * scenario.slots_per_frame), 0.0)
    spare = 1 - math.fsum(load)
    if not fifo.any() or spare < 1e-9 or len(clients) == 1:
        return _normalised(roots)
    if scenario.slots_per_frame > 1:
        return _normalised(load + spare * roots / roots.sum())

    def marginal_gain(share: Floats) -> Floats:
        """Minus the derivative of weight * E[h] by the share."""
        s = p * share
        queueing = rate**2 * (2 * (1 - s) / s + 1 + (1 - s) / (s - rate)) / (s**2 * (s - rate))
        return np.asarray((roots / share) ** 2 + np.where(fifo, weight * p * queueing, 0.0))

    def shares_at(log_gain: float) -> Floats:
        low, high = load, np.ones_like(load)
        with np.errstate(all="ignore"):  # the gain is infinite at the load itself
            for _ in range(70):
                middle = (low + high) / 2
                worth_more = marginal_gain(middle) > math.exp(log_gain)
                low, high = np.where(worth_more, middle, low), np.where(worth_more, high, middle)
        return high

    from scipy.optimize import brentq

    # At the optimum every client gains alike from a little more share.
    return _normalised(shares_at(brentq(lambda gain: shares_at(gain).sum() - 1, -300, 300)))


def _normalised(values: Floats) -> list[float]:
    return [float(value) for value in values / math.fsum(values)]
