"""What the kernel is told about a run, the room that it works in, and its answers."""

from typing import Any, NamedTuple

NO_SCORES, BY_TABLE, BY_SCORER = range(3)
GREEDILY, HIGHEST_TOTAL, AT_RANDOM, AMONG_ALL, AMONG_WAITING, BY_SHARES, IN_TURN = range(7)
FINISHED, RING_FULL, TABLE_SHORT, ODD_PRIORITY, STOPPED, STEPS_SHORT = range(6)


class Setup(NamedTuple):
    frames: int
    slots_per_frame: int
    warmup: int
    midpoint: int
    age_limit: int
    """The steps of the distribution, and the inputs by age, have room for ages below this."""
    seed: int
    scoring: int
    taking: int
    lockstep: bool
    any_expire: bool
    rescores_each_slot: bool
    tracks_channels: bool
    reads_ages: bool
    is_blind: bool
    """Under polling, every link is a candidate."""


class Scratch(NamedTuple):
    scores: Any
    rings: Any
    """A row for each FIFO queue."""
    table: Any
    """Priorities by link and age."""
    discarded: Any
    """Takes the totals of the warm-up."""
    picks: Any
    """Takes the last replication's decisions, a row a slot, unless it is empty."""
    pool: Any
    """The values that a compiled priority reads."""
    fault: Any
    """Takes the link, frame and slot at which a compiled priority gives up."""
    stop: Any
    """One flag, which another thread may raise."""
    checkpoints: Any
    """The frames at which a curve is marked, and then one past the end."""
    curves: Any
    """A row for each replication."""


class Resources(NamedTuple):
    extras: Any
    markov: Any
    """The numbers of the channels of many states, end to end."""
    by_age: Any
    """The inputs that follow from the age, by link and age; for no ages if none is needed."""
    spent: Any
    """One number: the cost of age so far, if a curve needs it."""
    has_accounts: bool
    has_batteries: bool
    has_states: bool
    marks_costs: bool


class Medium(NamedTuple):
    """What only the kernel for sets of links needs. Arrays have an entry for each link."""

    groups: Any
    reception: Any
    """Empty if every transmission is received."""
    seen: Any
    """The inputs as the scheduler has them, under polling or with batteries."""
    order: Any
    spare: Any
    numbers: Any
    links: Any
    """The slot's decision."""
    collided: Any
    arrived: Any
    """For each of `links`: the packet that reached a relay, or 0."""
    resources: Resources
