"""One frame of the paper's model on a grid of capped ages, backwards and forwards.

An array has an axis for each client, indexed by age - 1. Within a frame the state also holds
the set of clients served so far. Their ages no longer matter, so their axes shrink to length 1,
and that keeps the work close to that of the empty set alone.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from aoiemu.exact.problem import Problem
from aoiemu.exact.shares import Floats

Served = frozenset[int]
Picks = list[dict[Served, NDArray[np.int8]]]
"""For each slot of a frame and each set served before it: whom to pick at each age vector."""

Priorities = Callable[[int, tuple[int, ...]], list[Floats]]
"""From a slot (from 1) and the caps, to each client's priority at ages 1 to its cap."""

NOBODY: Served = frozenset()
_ALL = slice(None)


class Grid:
    def __init__(self, problem: Problem, caps: tuple[int, ...]) -> None:
        self.problem, self.caps = problem, caps
        self._clients = range(len(caps))
        self._padded_shape = tuple(cap + 1 for cap in caps)
        self._sets = [
            frozenset(served)
            for size in range(min(problem.slots, len(caps)) + 1)
            for served in combinations(self._clients, size)
        ]

    def along(self, client: int, values: Floats) -> Floats:
        return values.reshape([-1 if axis == client else 1 for axis in self._clients])

    def _shape(self, served: Served) -> list[int]:
        return [1 if client in served else cap for client, cap in enumerate(self.caps)]

    def _open_sets(self, slot: int) -> list[Served]:
        """The sets that can be served before `slot` (from 0) and leave a choice, smallest first."""
        return [served for served in self._sets if len(served) <= min(slot, len(self.caps) - 1)]

    def _next_ages(self, served: Served) -> tuple[slice, ...]:
        """Where a frame's end leads, in an array padded to one age past each cap."""
        return tuple(slice(0, 1) if i in served else slice(1, None) for i in self._clients)

    def backward(
        self, values: Floats, slopes: Sequence[float], *, record: bool
    ) -> tuple[Floats, Picks]:
        """The lowest expected `values` of the next frame's ages and, if asked, how to get it.

        One age past a client's cap, the value is taken to be higher by that client's slope.
        """
        padded = np.pad(values, [(0, 1)] * values.ndim, mode="edge")
        for client, slope in enumerate(slopes):
            np.moveaxis(padded, client, 0)[-1] += slope
        ahead = {served: padded[self._next_ages(served)] for served in self._sets}
        picks: Picks = [{} for _ in range(self.problem.slots)]
        for slot in reversed(range(self.problem.slots)):
            for served in self._open_sets(slot):
                if slot == self.problem.slots - 1:  # from a view of `padded` to an array of its own
                    ahead[served] = ahead[served].copy()
                if record:
                    picks[slot][served] = np.zeros(ahead[served].shape, np.int8)
                for slab in _slabs(ahead[served]):
                    self._choose(ahead, served, slab, picks[slot][served][slab] if record else None)
        return ahead[NOBODY], picks

    def _choose(
        self,
        ahead: dict[Served, Floats],
        served: Served,
        slab: slice,
        pick: NDArray[np.int8] | None,
    ) -> None:
        """Step one slot back, in place: add the best expected change that a transmission brings."""
        stay = ahead[served][slab]
        best, trial = np.full_like(stay, np.inf), np.empty_like(stay)
        for client in self._clients:
            if client not in served:
                np.subtract(ahead[served | {client}][slab if client else _ALL], stay, out=trial)
                trial *= self.problem.p[client]
                if pick is not None:  # with a margin, so that rounding does not break ties
                    np.copyto(pick, client, where=trial + 1e-13 * np.abs(stay) < best)
                np.minimum(best, trial, out=best)
        stay += best

    def _send(
        self, mass: dict[Served, Floats], served: Served, slab: slice, pick: NDArray[np.int8]
    ) -> None:
        """Step one slot on, in place: move what is delivered to the larger sets."""
        here = mass[served][slab]
        for client in self._clients:
            if client not in served:
                delivered = _sum_over(here * (pick == client), client) * self.problem.p[client]
                mass[served | {client}][slab if client else _ALL] += delivered
        here *= (1 - np.array(self.problem.p))[pick]

    def forward(self, chances: Floats, picks: Picks) -> tuple[Floats, Floats]:
        """The next frame's distribution of ages, and each client's chance of passing its cap."""
        mass = {s: np.zeros(self._shape(s)) if s else chances.copy() for s in self._sets}
        for slot in range(self.problem.slots):
            for served in reversed(self._open_sets(slot)):
                for slab in _slabs(mass[served]):
                    self._send(mass, served, slab, picks[slot][served][slab])
        padded = np.zeros(self._padded_shape)
        for served, here in mass.items():
            padded[self._next_ages(served)] += here
        overflow = np.zeros(len(self.caps))
        for client in self._clients:
            by_age = np.moveaxis(padded, client, 0)
            overflow[client] = by_age[-1].sum()
            by_age[-2] += by_age[-1]
            padded = np.moveaxis(by_age[:-1], 0, client)
        return np.ascontiguousarray(padded), overflow

    def picks_by_priority(self, priorities: Priorities) -> Picks:
        picks: Picks = []
        for slot in range(self.problem.slots):
            by_client = priorities(slot + 1, self.caps)
            picks.append({})
            for served in self._open_sets(slot):
                first, *others = (client for client in self._clients if client not in served)
                pick = picks[slot][served] = np.full(self._shape(served), first, np.int8)
                best = self.along(first, by_client[first])
                for client in others:
                    priority = self.along(client, by_client[client])
                    np.copyto(pick, client, where=priority > best)
                    best = np.maximum(best, priority)
        return picks


def _slabs(array: Floats) -> list[slice]:
    """Pieces along the first axis that fit the processor's cache."""
    rows = max(1, 2**16 * len(array) // array.size)
    return [slice(start, start + rows) for start in range(0, len(array), rows)]


def _sum_over(array: Floats, axis: int) -> Floats:
    """array.sum(axis, keepdims=True), several times faster on short inner axes."""
    before = math.prod(array.shape[:axis])
    summed = np.einsum("ijk->ik", array.reshape(before, array.shape[axis], -1))
    return np.asarray(summed).reshape((*array.shape[:axis], 1, *array.shape[axis + 1 :]))


def marginals(chances: Floats) -> list[Floats]:
    """Each client's own distribution of age."""
    found = []
    for _ in range(chances.ndim):
        found.append(chances.reshape(len(chances), -1).sum(axis=1))
        chances = chances.sum(axis=0)
    return found
