"""Speed of both engines with several transmissions a slot, relays and random access."""

from functools import partial

from ticks import compiled_ticks_a_slot, fig7_network, show_speed, ticks

import aoiemu

# Eight clients: four are three hops away, and four are two.
EDGES = [(0, "a"), (0, "b"), ("a", "c"), ("a", "d"), ("c", 1), ("c", 2), ("d", 3), ("d", 4)]
EDGES += [("a", 5), ("b", 6), ("b", 7), ("b", 8)]
TREE = aoiemu.tree(
    [(*edge, 0.8) for edge in EDGES], 0, transmissions_per_slot="any", interference=1
)
TWENTY = aoiemu.vary(fig7_network(20), {"slots_per_frame": 1})
HUNDRED = aoiemu.Scenario([aoiemu.Client(1)] * 100)
CASES = [
    ("3 of 20 clients", aoiemu.vary(TWENTY, {"transmissions_per_slot": 3}), "max_weight", "0.5"),
    ("a tree of 20 links, half duplex", TREE, "age_difference", "0.5"),
    ("ALOHA, 100 clients", HUNDRED, "aloha", "1"),
    ("threshold ALOHA, 100 clients", HUNDRED, "threshold_aloha(min_age=200)", ""),
]

if __name__ == "__main__":
    for what, network, policy, target in CASES:
        long, short = (aoiemu.vary(network, {"frames": frames}) for frames in (100_000, 3000))
        clients = len(network.clients)
        show_speed(f"compiled: {what}", compiled_ticks_a_slot(long, policy, 8), clients, target)
        run = partial(aoiemu.run, short, policy, progress=False)
        show_speed(f"emulated: {what}", ticks(run, repeats=3) / 3000, clients)
