"""The baseline: the least that a numba script needs for Max-Weight on Fig. 7's network at T = 1.

It keeps one total, and takes its random numbers from numba's own generator.
"""

from functools import partial

import numba
import numpy as np
from ticks import ticks


@numba.njit
def max_weight(p, slots):
    ages, total = np.ones(len(p)), 0.0
    for _ in range(slots):
        pick, best = 0, -1.0
        for client in range(len(p)):
            age = ages[client]
            total += age
            priority = p[client] * age * (age + 2)
            if priority > best:
                pick, best = client, priority
            ages[client] = age + 1
        if np.random.random() < p[pick]:
            ages[pick] = 1
    return total / (slots * len(p))


def bare_ticks_a_slot(clients):
    p, slots = np.arange(1, clients + 1) / clients, max(500, 20_000_000 // (clients + 10))
    max_weight(p, 1)
    return ticks(partial(max_weight, p, slots), repeats=3) / slots
