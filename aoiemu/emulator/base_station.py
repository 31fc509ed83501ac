"""The base station: counts slots and frames, sends what the scheduler picks, and takes feedback."""

import simpy

from aoiemu.emulator.buffers import Buffers, LockstepBuffers
from aoiemu.emulator.messages import Attempt, Emit, Mailbox, Process
from aoiemu.events.schema import FrameEnd, Transmission
from aoiemu.model.scenario import Scenario
from aoiemu.policies.knowledge import Knowledge


class BaseStation:
    def __init__(
        self,
        env: simpy.Environment,
        scenario: Scenario,
        knowledge: Knowledge,
        buffers: Buffers | LockstepBuffers,
        emit: Emit,
    ) -> None:
        self._scenario, self._emit = scenario, emit
        self._knowledge, self._buffers = knowledge, buffers
        self.decisions: Mailbox[int | None] = Mailbox(env)
        self.feedback: Mailbox[list[Attempt]] = Mailbox(env)

    def run(
        self,
        scheduler: Mailbox[list[Attempt]],
        channels: list[Mailbox[Attempt]],
        feedback_path: Mailbox[Attempt | None],
    ) -> Process:
        knowledge, buffers, emit = self._knowledge, self._buffers, self._emit
        names, last_slot = self._scenario.names, self._scenario.slots_per_frame
        feedback: list[Attempt] = []
        now = 0
        for frame in range(1, self._scenario.frames + 1):
            knowledge.begin_frame(frame)
            buffers.begin_frame(frame)
            for slot in range(1, last_slot + 1):
                knowledge.slot, now = slot, now + 1
                scheduler.send(feedback)
                client = yield self.decisions.receive()
                if client is None:
                    feedback_path.send(None)
                else:
                    packet = knowledge.next_packet[client]
                    knowledge.in_flight[client] += 1
                    emit(Transmission(frame, slot, names[client], packet))
                    channels[client].send(Attempt(client, packet, now))
                feedback = yield self.feedback.receive()
                for attempt in feedback:
                    knowledge.in_flight[attempt.client] -= 1
                    if attempt.heard:
                        knowledge.learn(
                            attempt.client, attempt.packet, attempt.sent, attempt.delivered
                        )
                        if attempt.delivered:
                            buffers.release(attempt.client, attempt.packet)
            buffers.end_frame(frame)
            emit(FrameEnd(frame))
