"""What coordination is worth: ALOHA, threshold ALOHA and Max-Weight against the network's size."""

import aoiemu


@aoiemu.random_access
def threshold_aloha(age, client_count):
    """The built-in one, with parameters that follow M and keep clear of its bistable region."""
    return min(1, 3.5 / client_count) if age >= 2 * client_count else 0


def network(clients):
    return aoiemu.Scenario([aoiemu.Client(1)] * clients, frames=100_000, warmup=20_000)


if __name__ == "__main__":
    grid = {"clients": [10, 20, 40, 60, 80, 100]}
    result = aoiemu.sweep(network, grid, ["aloha", threshold_aloha, "max_weight"], runs=10)
    print(result)
    result.save("results/random_access.csv")
    result.plot("results/random_access.png", xlabel="number of clients, M")
