"""The paper's Table I: an M/M/1 queue in SimPy, reduced by the code that measures testbeds."""

from pathlib import Path

import numpy as np
import simpy
from matplotlib.figure import Figure
from scipy import stats

import aoiemu

TABLE_RATES = (0.01, 0.53, 0.99)
CURVE_RATES = (0.1, 0.2, 0.3, 0.4, 0.53, 0.6, 0.7, 0.8, 0.9)
PACKETS, BATCHES = 400, 20


def closed_forms(rate):
    """Delay, inter-delivery time and AoI at a service rate of 1."""
    return 1 / (1 - rate), 1 / rate, 1 + 1 / rate + rate**2 / (1 - rate)


def emulate(rate, rng):
    """Generation and reception times of one short run, which starts in the steady state.

    From an empty queue, a rate of 0.99 would take some 100,000 packets to get there.
    """
    env, generated, received = simpy.Environment(), [], []
    queue = simpy.Store(env)

    def source():
        for gap in rng.exponential(1 / rate, PACKETS):
            queue.put(env.now)
            yield env.timeout(gap)

    def server():
        if rng.random() < rate:  # the work that the first packet finds ahead of it
            yield env.timeout(rng.exponential(1 / (1 - rate)))
        for service in rng.exponential(1, PACKETS):
            generated.append((yield queue.get()))
            yield env.timeout(service)
            received.append(env.now)

    env.process(source())
    env.run(env.process(server()))
    return generated, received


def estimate(rate, runs_a_batch, rng):
    """The three means, and the half-widths of their 95% intervals over independent batches."""
    batches = []
    for _ in range(BATCHES):
        generated, received = np.hstack([emulate(rate, rng) for _ in range(runs_a_batch)])
        run = np.repeat(np.arange(runs_a_batch), PACKETS)
        pooled = aoiemu.measure(source=run, generated=generated, received=received).overall
        batches.append((pooled.mean_delay, pooled.inter_delivery.mean, pooled.mean_age))
    return np.mean(batches, axis=0), stats.sem(batches) * stats.t.ppf(0.975, BATCHES - 1)


def main():
    rng = np.random.default_rng(1)
    print("Seconds: emulated +- 95% interval (closed form)")
    print(f"{'rate':<5}{'delay':>26}{'inter-delivery':>26}{'AoI':>26}")
    for rate in TABLE_RATES:
        cells = zip(*estimate(rate, 50, rng), closed_forms(rate), strict=True)
        print(
            f"{rate:<5}" + "".join(f"{m:.2f} +- {w:.2f} ({f:.2f})".rjust(26) for m, w, f in cells)
        )

    rates = np.linspace(0.08, 0.92, 841)
    ages = closed_forms(rates)[2]
    means, widths = np.array([estimate(rate, 8, rng) for rate in CURVE_RATES])[:, :, 2].T
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.plot(rates, ages, color="0.4", label="closed form")
    axes.errorbar(CURVE_RATES, means, widths, fmt="o", ms=4, capsize=3, label="emulated, 95%")
    best = rates[ages.argmin()], ages.min()
    note = "minimum: {1:.2f} s at {0:.2f}".format(*best)
    axes.annotate(note, best, (best[0], 6), ha="center", arrowprops={"arrowstyle": "->"})
    axes.set(xlabel="arrival rate (packets per second)", ylabel="mean age (s)", ylim=(0, None))
    axes.legend(frameon=False, loc="upper center")
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/mm1_queue.png", dpi=160)


if __name__ == "__main__":
    main()
