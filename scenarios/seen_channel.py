"""The gain from seeing a fading channel, against how fast it fades."""

import aoiemu

fading = aoiemu.RayleighChannel(mean_snr_db=10, threshold_db=9, doppler=0.01, states=4)
network = aoiemu.Scenario([aoiemu.Client(channel=fading)] * 4, frames=100_000, warmup=1000)
grid = {"channel.doppler": [0.01, 0.02, 0.04, 0.07, 0.1], "observed": [False, True]}
result = aoiemu.sweep(network, grid, ["belief", "max_weight"])
print(result)
result.save("results/seen_channel.csv")
result.plot("results/seen_channel.png", log_y=True)
