"""Age against a power budget. Max-Weight looks best only because it ignores the budget."""

import aoiemu

network = aoiemu.Scenario([aoiemu.Client(p) for p in (0.9, 0.7, 0.4)], frames=50_000, warmup=1000)
budgets = {"max_attempts": [0.05, 0.1, 0.15, 0.2, 0.3, 0.45]}
result = aoiemu.sweep(network, budgets, ["max_weight_debt(v=50)", "randomized", "max_weight"])
print(result)
result.save("results/power_budget.csv")
result.plot("results/power_budget.png", log_y=True)
