"""The paper's Fig. 5: two equal clients, against the channel's reliability."""

import aoiemu

network = aoiemu.Scenario([aoiemu.Client(p=1)] * 2, slots_per_frame=6, frames=150)
result = aoiemu.sweep(network, {"p": [i / 15 for i in range(1, 15)]}, runs=1000, optimum=True)
print(result)
result.save("results/fig5.csv")
result.plot("results/fig5.png")
