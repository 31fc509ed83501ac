"""How far the exact solver reaches."""

import json
from functools import partial
from pathlib import Path

from ticks import in_new_process, show, wall_seconds

import aoiemu
from aoiemu import Client, Scenario
from aoiemu.model.description import rebuild

REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "wider.jsonl"


def figures_5_and_6():
    for i in range(1, 15):
        aoiemu.solve(Scenario([Client(i / 15)] * 2, 6, 150))
    for slots in range(1, 11):
        aoiemu.solve(Scenario([Client(2 / 3, 2), Client(1 / 7)], slots, 200))


def reference_cases():
    cases = [
        c for c in map(json.loads, REFERENCE.read_bytes().splitlines()) if c["topic"] == "exact"
    ]
    methods = {"optimal": partial(aoiemu.solve, long_run=True), "relaxed_bound": aoiemu.theory}
    times = (wall_seconds(partial(methods[c["policy"]], rebuild(c["scenario"])), 1) for c in cases)
    show("the slowest reference case of the wider model", max(times), "s", "5")


def many_clients(lowest_rate):
    """A hundred, with p from 0.2 to 1, and shuffled arrival rates from the lowest to 0.9."""
    rates = (lowest_rate + (0.9 - lowest_rate) * (37 * i % 100) / 99 for i in range(100))
    clients = [
        Client(0.2 + 0.8 * i / 99, arrivals=aoiemu.BernoulliArrivals(rate))
        for i, rate in enumerate(rates)
    ]
    network = Scenario(clients, frames=10_000)
    for what, work in (
        ("the relaxed bound", partial(aoiemu.theory, network)),
        ("the indices up to the age 20", partial(aoiemu.indices, network)),
        ("a study of whittle_exact", partial(aoiemu.compare, network, "whittle_exact", runs=2)),
    ):
        show(f"100 clients, rates from {lowest_rate}: {what}", wall_seconds(work, 1), "s", "30")


if __name__ == "__main__":
    show("all 24 optima of Figs. 5 and 6", wall_seconds(figures_5_and_6), "s", "seconds")
    for count, limits in ((5, ("", "")), (6, ("60", "4000"))):
        p = ",".join(f"{i}/{count}" for i in range(1, count + 1))
        seconds, peak = in_new_process("-m", "aoiemu", "solve", "--p", p, "-T", 3, "--long-run")
        show(f"Fig. 7's long-run optimum, M = {count}", seconds, "s", limits[0])
        show("", peak, "MB", limits[1])
    fig7 = ("--p", p, "-T", 3, "--long-run")
    seconds, peak = in_new_process("-m", "aoiemu", "solve", *fig7, "--policy", "whittle")
    show("the same with Whittle's value", seconds, "s", "60")
    show("", peak, "MB")
    reference_cases()
    for lowest_rate in (0.3, 0.1):
        many_clients(lowest_rate)
