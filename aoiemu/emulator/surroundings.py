"""What the base station learns without sending: harvested energy, and channels it can see."""

from aoiemu.emulator.channel import Tape, channel_tape
from aoiemu.emulator.messages import Emit
from aoiemu.events.schema import Harvest, Observation
from aoiemu.model.scenario import Scenario
from aoiemu.model.streams import HARVEST, Streams
from aoiemu.model.topology import topology_of
from aoiemu.model.two_state import independent_blocks, state_name
from aoiemu.policies.knowledge import Knowledge


class Surroundings:
    def __init__(
        self, scenario: Scenario, streams: Streams, knowledge: Knowledge, emit: Emit
    ) -> None:
        self._knowledge, self._emit, topology = knowledge, emit, topology_of(scenario)
        self._batteries = [
            (index, client.name, battery.capacity, Tape(blocks, "the harvest"))
            for index, client in enumerate(scenario.clients)
            if (battery := client.battery)
            for blocks in [independent_blocks(streams.open(HARVEST, index), battery.harvest)]
        ]
        self._sensors = [
            (edge, scenario.names[link.client], link.logged_hop, tape)
            for edge, index in topology.observed.items()
            for link, tape in [(topology.links[index], channel_tape(topology.edges[edge], streams))]
        ]
        self._seen: dict[int, str | None] = {}

    def begin_frame(self, frame: int) -> None:
        for client, name, capacity, tape in self._batteries:
            if tape.at(frame) and (accounts := self._knowledge.accounts):
                spilled = accounts.energy[client] == capacity
                accounts.energy[client] += not spilled
                self._emit(Harvest(frame, name, accounts.energy[client], spilled))

    def begin_slot(self, frame: int, slot: int, now: int) -> None:
        for edge, client, hop, tape in self._sensors:
            if (state := state_name(tape.at(now))) and state != self._seen.get(edge):
                self._seen[edge] = state
                self._knowledge.observe(edge, state)
                self._emit(Observation(frame, slot, client, state, hop))
