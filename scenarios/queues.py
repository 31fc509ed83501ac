"""The three queues against the arrival rate, beside the lower bound.

The rates stop short of 0.156, from which no policy can keep the FIFO queues stable.
"""

import aoiemu


def network(rate, queue):
    clients = [
        aoiemu.Client(
            p=i / 4,
            weight=weight,
            arrivals=aoiemu.BernoulliArrivals(rate * (5 - i) / 4),
            queue=queue,
        )
        for i, weight in enumerate((4, 4, 1, 1), 1)
    ]
    return aoiemu.Scenario(clients, frames=200_000, warmup=5000)


grid = {
    "rate": [0.02, 0.035, 0.05, 0.075, 0.1, 0.12, 0.135, 0.15],
    "queue": ["latest", "none", "fifo"],
}
result = aoiemu.sweep(network, grid, ["randomized", "max_weight_linear"], runs=5)
print(result)
result.save("results/queues.csv")
result.plot("results/queues.png", xlabel="top arrival rate (packets per frame)", log_y=True)
