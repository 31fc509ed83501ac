"""The paper's Fig. 6: two unequal clients, against the length of a frame."""

import aoiemu

network = aoiemu.Scenario([aoiemu.Client(p=2 / 3, weight=2), aoiemu.Client(p=1 / 7)], frames=200)
result = aoiemu.sweep(network, {"slots_per_frame": range(1, 11)}, runs=2000, optimum=True)
print(result)
result.save("results/fig6.csv")
result.plot("results/fig6.png")
