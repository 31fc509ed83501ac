"""Age against the number of transmissions a slot, for twenty clients, beside the lower bound."""

import aoiemu

network = aoiemu.Scenario([aoiemu.Client(i / 20) for i in range(1, 21)], frames=20_000, warmup=500)
policies = ["max_weight", "greedy", "randomized", "cyclic"]
result = aoiemu.sweep(
    network, {"transmissions_per_slot": [1, 2, 3, 4, 6, 8, 12]}, policies, runs=10
)
print(result)
result.save("results/transmissions.csv")
result.plot("results/transmissions.png", log_y=True)
