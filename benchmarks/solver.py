"""How far the exact solver reaches."""

from ticks import in_new_process, show, wall_seconds

import aoiemu
from aoiemu import Client, Scenario


def figures_5_and_6():
    for i in range(1, 15):
        aoiemu.solve(Scenario([Client(i / 15)] * 2, 6, 150))
    for slots in range(1, 11):
        aoiemu.solve(Scenario([Client(2 / 3, 2), Client(1 / 7)], slots, 200))


if __name__ == "__main__":
    show("all 24 optima of Figs. 5 and 6", wall_seconds(figures_5_and_6), "s", "seconds")
    for count, limits in ((5, ("", "")), (6, ("60", "4000"))):
        p = ",".join(f"{i}/{count}" for i in range(1, count + 1))
        seconds, peak = in_new_process("-m", "aoiemu", "solve", "--p", p, "-T", 3, "--long-run")
        show(f"Fig. 7's long-run optimum, M = {count}", seconds, "s", limits[0])
        show("", peak, "MB", limits[1])
