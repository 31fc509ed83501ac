"""Speed and memory of studies, and the time to reproduce the paper's figures."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from ticks import fig7_network, in_new_process, show, ticks, wall_seconds

import aoiemu
from aoiemu.compiled.engine import Twin
from aoiemu.policies.lookup import resolve
from aoiemu.study import audit
from aoiemu.study.tasks import Task, perform

SCENARIOS = Path(__file__).parents[1] / "scenarios"
compare = partial(aoiemu.compare, optimum=False, progress=False, workers=1)


def by_age(age, p, weight):
    return weight * p * age**1.5


def by_more(age, system_time, p, weight, frame):
    """Needs `frame`, so it is compiled and not looked up in a table."""
    return weight * p * (age - system_time) ** 2 + (frame == 1)


def by_numpy(age, p, frame):
    return p * np.log1p(age) + (frame == 1)


def slots_a_tick(scenario, policy, runs):
    work = partial(compare, scenario, policy, runs=runs)
    return scenario.slots * runs / ticks(work, repeats=5)


def one_core():
    network = fig7_network(20)
    for what, policy in (
        ("max_weight", "max_weight"),
        ("a user's function of age", by_age),
        ("a user's function, compiled", by_more),
        ("the same with np.log1p", by_numpy),
    ):
        show(f"M = 20, {what}", slots_a_tick(network, policy, 100), "slots a tick", "10")
    short = aoiemu.Scenario([aoiemu.Client(2 / 3, 2), aoiemu.Client(1 / 7)], frames=200)
    show("replications of 200 slots", slots_a_tick(short, "max_weight", 50_000), "slots a tick")
    for count in (1000, 10_000):
        speed = slots_a_tick(fig7_network(count, frames=100_000_000 // count), "max_weight", 2)
        show(f"M = {count:,}, max_weight", 1 / speed, "ticks a slot")
    channel = aoiemu.GilbertElliottChannel(0.1, 0.2, p_good=0.9, p_bad=0.2)
    for count in (20, 200):
        client = aoiemu.Client(channel=channel, arrivals=aoiemu.BernoulliArrivals(0.5 / count))
        speed = slots_a_tick(aoiemu.Scenario([client] * count, frames=100_000), "max_weight", 4)
        show(f"M = {count}, arrivals and Gilbert-Elliott channels", 1 / speed, "ticks a slot")


def extras():
    """What distributions and curves add to a study."""
    short = aoiemu.Scenario([aoiemu.Client(2 / 3, 2), aoiemu.Client(1 / 7)], frames=200)
    for what, scenario, runs in (("M = 20", fig7_network(20), 40), ("200 slots", short, 20_000)):
        study = partial(compare, scenario, "max_weight", runs=runs)
        both = partial(study, distributions=True, curves=True)
        show(
            f"with distributions and curves: {what}", ticks(both, 5) / ticks(study, 5), "times", "2"
        )


def audits():
    """The audit's share of the time, as a study of the paper's figures would meet it."""
    two_clients = aoiemu.Scenario([aoiemu.Client(2 / 3, 2), aoiemu.Client(1 / 7)], 3, 200)
    for what, scenario, runs in (
        ("two clients, 200 frames", two_clients, 2000),
        ("M = 20", fig7_network(20), 10),
        ("M = 1,000", fig7_network(1000), 1),
    ):
        policy = resolve("max_weight")
        stretch, twin = audit.opening(scenario, runs), Twin(scenario, policy)
        share = ticks(partial(audit.mismatch, twin, stretch, policy, 0), repeats=3) / ticks(
            partial(perform, Task(scenario, policy, range(runs), compiled=True)), repeats=3
        )
        show(f"the audit of a batch of {runs:,}: {what}", 100 * share, "%", "a few")


def two_cores():
    work = partial(compare, fig7_network(20), "max_weight", runs=400)
    one, two = (wall_seconds(partial(work, workers=workers)) for workers in (1, 2))
    show("two cores over one", one / two, "times", "1.7")
    with tempfile.TemporaryDirectory() as folder:
        seconds = sum(in_new_process(SCENARIOS / f"fig{n}.py", cwd=folder)[0] for n in (5, 6, 7))
    show("Figs. 5, 6 and 7: three scripts, start to end", seconds, "s", "30")


def memory():
    for frames in (10**5, 10**8):
        flags = ("-K", frames, "--runs", 1, "--policy", "max_weight", "--no-optimum")
        peak = in_new_process("-m", "aoiemu", "compare", *flags)[1]
        show(f"compare, K = {frames:,}", peak, "MB", "flat")


if __name__ == "__main__":
    start = time.perf_counter()
    compare(fig7_network(2, frames=1), "greedy", runs=1)
    show(
        "loading the kernel, or compiling it if this is the first use",
        time.perf_counter() - start,
        "s",
    )
    one_core()
    extras()
    audits()
    two_cores()
    memory()
