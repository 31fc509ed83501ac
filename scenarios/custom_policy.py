"""Two policies of your own, beside Whittle's and the optimum.

Run this file, or try one: aoiemu run --policy scenarios/custom_policy.py:square_root_rule
"""

from pathlib import Path

import aoiemu


def square_root_rule(age, p, weight):
    """A priority function names the inputs it needs. The highest value is served."""
    return age * (weight * p) ** 0.5


class BackOff:
    """A class keeps state: this one rests a client for a slot after a loss, if another waits."""

    def __init__(self):
        self.resting = None

    def select(self, view):
        rested = [i for i in view.waiting if i != self.resting] or view.waiting
        return max(rested, key=lambda i: view.weight[i] * view.age[i])

    def hear(self, outcome):
        self.resting = None if outcome.delivered else outcome.client


if __name__ == "__main__":
    network = Path(__file__).with_name("two_clients.toml")
    print(aoiemu.compare(network, ["whittle", square_root_rule, BackOff], runs=200))
