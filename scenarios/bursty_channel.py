"""Ten on/off channels. The longer their spells, the more a belief about them is worth."""

import aoiemu


def network(spell):
    channel = aoiemu.GilbertElliottChannel(good_to_bad=1 / spell, bad_to_good=1 / spell)
    return aoiemu.Scenario([aoiemu.Client(channel=channel)] * 10, frames=50_000)


policies = ["greedy", "randomized", "belief"]
result = aoiemu.sweep(network, {"spell": [2, 3, 5, 7, 10, 15, 20]}, policies, runs=10)
print(result)
result.save("results/bursty_channel.csv")
result.plot("results/bursty_channel.png", xlabel="mean length of an on or off spell (slots)")
