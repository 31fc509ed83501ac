"""The rules on sending together, as small functions that the emulator and the twin both call.

They allocate nothing, and work on lists and arrays alike. `room` is what each group has left.
"""

from itertools import accumulate
from typing import Any, NamedTuple

from aoiemu.model.scenario import Scenario
from aoiemu.model.topology import topology_of


class Groups(NamedTuple):
    most: int
    """The limit on all links together."""
    starts: Any
    of_link: Any
    """The groups of link i are of_link[starts[i] : starts[i + 1]]."""
    room: Any
    """Every function leaves it as it found it, at each group's limit."""


def groups_of(scenario: Scenario, *, scheduled: bool) -> Groups:
    """Where nobody schedules, `reception` takes the place of the limit on all links."""
    topology = topology_of(scenario)
    limits = topology.binding_limits if scheduled else topology.limits
    on: list[list[int]] = [[] for _ in topology.links]
    for group, limit in enumerate(limits):
        for link in limit.links:
            on[link].append(group)
    return Groups(
        topology.most if scheduled or scenario.reception is None else len(on),
        [0, *accumulate(map(len, on))],
        [group for groups in on for group in groups],
        [limit.limit for limit in limits],
    )


def least_room(groups: Groups, link: int) -> int:
    """In the link's fullest group: above 0 if it fits, and below 0 if a limit is broken."""
    least = 1
    for at in range(groups.starts[link], groups.starts[link + 1]):
        least = min(least, groups.room[groups.of_link[at]])
    return least


def occupy(groups: Groups, link: int, places: int) -> None:
    for at in range(groups.starts[link], groups.starts[link + 1]):
        groups.room[groups.of_link[at]] -= places


def vacate(groups: Groups, links: Any, count: int) -> None:
    for at in range(count):
        occupy(groups, links[at], -1)


def find_collisions(groups: Groups, links: Any, count: int, collided: Any) -> None:
    """All the transmissions of a group collide when its limit is broken."""
    for at in range(count):
        occupy(groups, links[at], 1)
    for at in range(count):
        collided[at] = count > groups.most or least_room(groups, links[at]) < 0
    vacate(groups, links, count)


def survives(reception: Any, count: int, number: float) -> Any:
    """Whether one of `count` simultaneous transmissions is received, given a uniform number."""
    return count <= len(reception) and number < reception[count - 1]
