"""The kernel's part for energy, debts, costs, and channels that are seen or have many states."""

from typing import Any

import numpy as np

from aoiemu.compiled import choice
from aoiemu.compiled.jit import kernel, share, view
from aoiemu.compiled.kernel_setup import Resources, Setup
from aoiemu.compiled.luck import delivers, is_bad
from aoiemu.compiled.philox import uniform
from aoiemu.compiled.records import CHAIN, MARKOV
from aoiemu.policies.accounts import attempt_debt, throughput_debt
from aoiemu.policies.channel_belief import chance_among, move_states, weigh_states

share(attempt_debt, throughput_debt, chance_among, move_states, weigh_states)


@kernel
def begin_frame(network: Any, resources: Resources, totals: Any, frame: int) -> None:
    extras = resources.extras
    if frame == 1:
        _reset(network, resources)
    for index in range(len(extras) if resources.has_accounts else 0):
        own = extras[index]
        account = extras[own.account]
        own.throughput_debt = throughput_debt(frame, own.min_throughput, account.deliveries)
        own.attempt_debt = attempt_debt(frame, own.max_attempts, account.transmissions)
        if own.capacity:
            harvested = uniform(network.streams[own.stream], frame - 1) < own.harvest
            spilled = harvested & (own.energy == own.capacity)
            own.energy += harvested - spilled
            totals[index].harvested += harvested
            totals[index].spilled += spilled
            totals[index].energy = own.energy
    for index in range(len(extras) if resources.by_age.shape[1] else 0):
        by_age = resources.by_age[index, np.uint64(network.inputs[index].age)]
        extras[index].cost, extras[index].break_even = by_age[0], by_age[1]
        if resources.marks_costs and not network.links[index].feeds_a_relay:
            resources.spent[0] += network.links[index].curve_weight * by_age[0]


@kernel
def _reset(network: Any, resources: Resources) -> None:
    resources.spent[0] = 0
    for index in range(len(resources.extras)):
        own = resources.extras[index]
        own.energy, own.transmissions, own.deliveries = own.capacity == 0, 0, 0
    for edge in range(len(network.channels)):
        chain = network.channels[edge]
        if chain.kind == MARKOV:
            chain.state = chain.length  # the row of the bounds that draws the first state
            _move(network, resources, chain, 0)
            shares, stationary = _part(resources, chain, 0), _part(resources, chain, 3)
            for state in range(chain.length):
                shares[state] = stationary[state]


@kernel
def cost_so_far(resources: Resources) -> float:
    total = resources.spent[0]
    for index in range(len(resources.extras)):
        total += resources.extras[index].price * resources.extras[index].transmissions
    return float(total)


@view
def _part(resources: Resources, chain: Any, row: int) -> Any:
    """A chain's numbers are rows: its belief, a spare one, p, the stationary law, the
    transitions, and then the bounds.
    """
    start = chain.start + row * chain.length
    return resources.markov[start : start + chain.length]


@kernel
def _move(network: Any, resources: Resources, chain: Any, now: int) -> None:
    number, state = uniform(network.streams[chain.period], now), 0
    bounds = chain.start + (4 + chain.length + chain.state) * chain.length
    for at in range(bounds, bounds + chain.length - 1):  # the last is infinite
        state += resources.markov[np.uint64(at)] <= number
    chain.state = state


@kernel
def begin_slot(setup: Setup, network: Any, resources: Resources, now: int) -> None:
    """Moves the channels of many states, and gives links the beliefs that `choice` does not."""
    for edge in range(len(network.channels)):
        chain = network.channels[edge]
        if chain.kind == MARKOV:
            _move(network, resources, chain, now)
            chain.good = resources.markov[np.uint64(chain.start + 2 * chain.length + chain.state)]
            if setup.tracks_channels and not chain.is_observed:
                shares, start = _part(resources, chain, 0), chain.start + 4 * chain.length
                move_states(shares, resources.markov[start:], _part(resources, chain, 1))
                chain.good = chance_among(shares, _part(resources, chain, 2))
        elif chain.kind == CHAIN and chain.is_observed and setup.tracks_channels:
            chain.good = chain.p_bad if is_bad(chain, now) else chain.p_good
    for index in range(len(network.links) if setup.tracks_channels else 0):
        chain = network.channels[network.links[index].edge]
        if chain.kind == MARKOV or chain.is_observed:
            network.inputs[index].belief = chain.good


@kernel
def gets_through(setup: Setup, network: Any, resources: Resources, chain: Any, now: int) -> Any:
    if chain.kind != MARKOV:
        delivered = delivers(chain, network.given, now)
        if setup.tracks_channels:
            choice.learn_channel(chain, now, delivered)
        return delivered
    p = _part(resources, chain, 2)
    delivered = uniform(chain, now - 1) < p[chain.state]
    if setup.tracks_channels and not chain.is_observed:
        weigh_states(_part(resources, chain, 0), p, delivered)
    return delivered


@kernel
def spend(resources: Resources, index: int, total: Any, delivered: bool) -> None:
    own = resources.extras[index]
    resources.extras[own.account].transmissions += 1
    own.deliveries += delivered  # only the last link's is the account
    if own.capacity:
        own.energy -= 1
        total.energy = own.energy
