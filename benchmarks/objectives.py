"""Speed of the compiled engine with costs, constraints, batteries and channels that have states."""

from ticks import compiled_ticks_a_slot, fig7_network, show_speed

import aoiemu

TWENTY = aoiemu.vary(fig7_network(20), {"slots_per_frame": 1, "frames": 100_000})
FADING = {"channel": aoiemu.RayleighChannel(10, 5, 0.02, states=4)}
CASES = [
    ("a power cost", {"cost": aoiemu.PowerCost(2)}, "whittle"),
    ("a price", {"price": 5}, "whittle"),
    ("both constraints", {"min_throughput": 0.005, "max_attempts": 0.2}, "max_weight_debt"),
    ("batteries", {"battery": aoiemu.Battery(5, 0.3)}, "max_weight"),
    ("4 states, seen", FADING | {"observed": True}, "belief"),
    ("4 states, tracked", FADING, "belief"),
]

if __name__ == "__main__":
    for what, keys, policy in CASES:
        cost = compiled_ticks_a_slot(aoiemu.vary(TWENTY, keys), policy, 8)
        show_speed(f"compiled, M = 20: {what}", cost, 20, "0.5")
