"""Age against the number of hops, on a line of relays that cannot send and receive at once."""

import aoiemu


def network(hops, transmissions):
    keys = {"transmissions_per_slot": transmissions, "interference": 1}
    return aoiemu.line([0.8] * hops, frames=20_000, warmup=500, **keys)


grid = {"hops": range(1, 9), "transmissions": [1, "any"]}
result = aoiemu.sweep(network, grid, ["age_difference", "randomized_wc", "cyclic"], runs=10)
print(result)
result.save("results/hops.csv")
result.plot("results/hops.png")
