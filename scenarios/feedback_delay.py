"""AoI against feedback delay. Max-Weight repeats itself while it waits; `patient` does not."""

import aoiemu


def patient(age, p, weight, in_flight):
    """Max-Weight, times the chance that all unanswered transmissions were lost."""
    return p * weight * age * (age + 2) * (1 - p) ** in_flight


network = aoiemu.Scenario([aoiemu.Client(p) for p in (0.9, 0.8, 0.6, 0.4)], frames=5000)
policies = ["max_weight", "randomized", patient]
result = aoiemu.sweep(
    network, {"feedback.delay": [0, 1, 2, 3, 4, 6, 8]}, policies, runs=5, optimum=False
)
print(result)
result.save("results/feedback_delay.csv")
result.plot("results/feedback_delay.png")
