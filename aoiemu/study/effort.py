"""How long work takes, roughly. It sizes tasks and audits, and has no bearing on results."""

from aoiemu.model.scenario import Scenario


def rough_seconds(scenario: Scenario, compiled: bool) -> float:
    """For one replication."""
    clients = len(scenario.clients)
    if compiled:
        return 1e-9 * (scenario.slots * (20 + 2 * clients) + 200 * clients)
    return 1e-7 * (scenario.slots * (80 + clients) + 1000 * clients)
