"""Seven curves in one column of an IEEE paper, with their table in LaTeX."""

import aoiemu


def power_rule(age, p, weight, exponent):
    return weight * p * age**exponent


network = aoiemu.Scenario([aoiemu.Client(p) for p in (0.9, 0.5, 0.2)], frames=2000)
policies = ["whittle", "greedy", "randomized", "cyclic", power_rule]
result = aoiemu.sweep(network, {"policy.exponent": [0.5, 1, 1.5, 2, 3, 4, 6]}, policies, runs=200)
print(result)
result.save("results/paper_figure.tex")
words = {"xlabel": r"exponent $\gamma$", "labels": {"power_rule": r"$\alpha p h^\gamma$"}}
for suffix in ("pdf", "png"):
    result.plot(f"results/paper_figure.{suffix}", size="column", **words)
