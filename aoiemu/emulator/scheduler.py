"""The scheduler: runs a policy, and holds it to the rules."""

import numpy as np

from aoiemu.emulator.messages import Attempt, Emit, Mailbox, Process
from aoiemu.errors import InputError, PolicyError
from aoiemu.events.schema import Decision, Idle
from aoiemu.model.features import unhandled
from aoiemu.model.scenario import Scenario
from aoiemu.policies.base import Decider, Outcome, ResolvedPolicy, blame
from aoiemu.policies.knowledge import Knowledge


class Scheduler:
    def __init__(
        self,
        scenario: Scenario,
        policy: ResolvedPolicy,
        knowledge: Knowledge,
        rng: np.random.Generator,
        emit: Emit,
    ) -> None:
        self._names, self._knowledge, self._emit = scenario.names, knowledge, emit
        self._policy_name = policy.name
        try:
            if use := unhandled(scenario, policy.handles):
                raise InputError(f"it {use.assumption}")
            self._decider: Decider = policy.start(scenario, knowledge, rng)
        except (Exception, SystemExit) as error:
            raise PolicyError(f"policy {policy.name!r} cannot start: {blame(error)}") from error

    def run(self, inbox: Mailbox[list[Attempt]], base_station: Mailbox[int | None]) -> Process:
        """Takes the feedback of the slot before, and answers with a client or None."""
        names, knowledge, emit = self._names, self._knowledge, self._emit
        select, hear = self._decider
        waiting = knowledge.next_packet
        while True:
            feedback: list[Attempt] = yield inbox.receive()
            frame, slot = knowledge.frame, knowledge.slot
            try:
                if hear:
                    for each in feedback:
                        if each.heard:
                            hear(Outcome(each.client, each.packet, each.sent, each.delivered))
                pick = select() if waiting else None
                if pick is not None and pick not in waiting:
                    raise InputError(self._why_illegal(pick))
            except (Exception, SystemExit) as error:
                raise PolicyError(
                    f"policy {self._policy_name!r} failed in frame {frame}, slot {slot}: "
                    f"{blame(error)}"
                ) from error
            if pick is None:
                emit(Idle(frame, slot, "policy" if waiting else "empty"))
            else:
                emit(Decision(frame, slot, names[pick], waiting[pick], knowledge.age(pick)))
            base_station.send(pick)

    def _why_illegal(self, pick: int) -> str:
        if 0 <= pick < len(self._names):
            return f"it picked index {pick} (client {self._names[pick]}), which has no packet"
        return f"it picked index {pick}, but the indices run from 0 to {len(self._names) - 1}"
