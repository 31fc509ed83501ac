"""The paper's Fig. 7: growing networks, beside the lower bound."""

import aoiemu


def network(clients):
    members = [aoiemu.Client(p=i / clients) for i in range(1, clients + 1)]
    return aoiemu.Scenario(members, slots_per_frame=3, frames=50_000)


result = aoiemu.sweep(network, {"clients": range(5, 51, 5)}, runs=10, optimum=False)
print(result)
result.save("results/fig7.csv")
result.plot("results/fig7.png", xlabel="number of clients, M")
