"""Age against battery size. A larger battery helps only a policy that saves its energy."""

import aoiemu


def patient(age, energy):
    """Spaces its updates evenly, and sooner when it has more in store."""
    return age if age >= 10 - energy / 2 else None


sensor = aoiemu.Client(0.9, battery=aoiemu.Battery(capacity=1, harvest=0.12))
network = aoiemu.Scenario([sensor] * 2, frames=100_000, warmup=1000)
result = aoiemu.sweep(network, {"battery.capacity": [1, 2, 3, 4, 6, 8]}, [patient, "greedy"])
print(result)
result.save("results/battery.csv")
result.plot("results/battery.png")
