"""The way back from the clients, which may delay or lose their feedback."""

from aoiemu.emulator.channel import Tape
from aoiemu.emulator.messages import Attempt, Emit, Mailbox, Process
from aoiemu.events.schema import Feedback, FeedbackLoss
from aoiemu.model.scenario import Scenario
from aoiemu.model.streams import FEEDBACK, Streams
from aoiemu.model.two_state import independent_blocks


def feedback_path(
    scenario: Scenario,
    streams: Streams,
    inbox: Mailbox[Attempt | None],
    base_station: Mailbox[list[Attempt]],
    emit: Emit,
) -> Process:
    """Takes a slot's attempt, or None for an idle slot, and answers with those now due."""
    names, slots_per_frame = scenario.names, scenario.slots_per_frame
    delays = [client.feedback.delay for client in scenario.clients]
    losses = {
        index: Tape(independent_blocks(streams.open(FEEDBACK, index), loss), "the feedback path")
        for index, client in enumerate(scenario.clients)
        if (loss := client.feedback.loss)
    }
    under_way: dict[int, list[Attempt]] = {}
    now = -1
    while True:
        attempt: Attempt | None = yield inbox.receive()
        now += 1
        due = under_way.pop(now, []) if under_way else []
        if attempt is not None:
            client = attempt.client
            if client in losses and losses[client].at(attempt.sent):
                attempt.heard = False
            if delays[client]:
                under_way.setdefault(now + delays[client], []).append(attempt)
            else:
                due.append(attempt)
        frame, slot = now // slots_per_frame + 1, now % slots_per_frame + 1
        for attempt in due:
            name = names[attempt.client]
            if attempt.heard:
                emit(Feedback(frame, slot, name, attempt.packet, attempt.delivered))
            else:
                emit(FeedbackLoss(frame, slot, name, attempt.packet))
        base_station.send(due, 1)
