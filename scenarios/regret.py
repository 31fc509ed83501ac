"""The regret of three learners against Whittle's policy, which is told every p."""

import aoiemu
from aoiemu.formulas import whittle


def epsilon_greedy(age, weight, attempts, successes, uniform, epsilon=0.01):
    estimate = 1 if uniform < epsilon else (successes + 1) / (attempts + 2)
    return whittle(age, estimate, weight)


network = aoiemu.Scenario([aoiemu.Client(p) for p in (0.1, 0.3, 0.5, 0.7, 0.9)], frames=10_000)
policies = ["whittle", "ucb", "thompson", epsilon_greedy]
result = aoiemu.compare(network, policies, runs=500, curves=True, optimum=False)
print(result)
result.save("results/regret.csv")
result.plot("results/regret.png", kind="regret")
