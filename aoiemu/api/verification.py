"""Checking a log against the model's rules, and against a rerun."""

from dataclasses import dataclass
from itertools import chain

from aoiemu.analysis.rules import Checker, spelt
from aoiemu.api.arguments import PathLike, ScenarioLike, as_scenario, open_log
from aoiemu.api.result import Check
from aoiemu.api.runs import header_of, logged_policy
from aoiemu.display.sheet import Sheet
from aoiemu.emulator.network import emulate
from aoiemu.errors import InputError, LogError
from aoiemu.events.reader import LogReader
from aoiemu.model.description import differences
from aoiemu.policies.lookup import PolicyLike


@dataclass(frozen=True, repr=False)
class Verification(Check):
    ok: bool
    line: int | None
    """The first offending line, from 1."""
    fault: str | None
    events: int
    """How many were found to keep the rules."""
    reproduced: bool | None
    """Whether a rerun gave every event that the log holds. None if there was no rerun."""

    def _sheet(self) -> Sheet:
        rerun = " A rerun of the header gives the same events." if self.reproduced else ""
        if self.ok:
            return [f"OK: all {self.events:,} events keep the model's rules.{rerun}"]
        sound = f"{self.events:,} events keep the model's rules.{rerun}"
        return [f"FAULT at line {self.line}: {self.fault}", sound]


def verify(
    log: PathLike,
    *,
    rerun: bool = False,
    policy: PolicyLike | None = None,
    scenario: ScenarioLike | None = None,
) -> Verification:
    """Check order, transmissions, feedback, conservation and completeness, line by line.

    With `rerun`, also emulate the header again and compare. That needs `policy` if the log's is
    your own, and `scenario` if it has arrivals, queues or channels of your own.
    """
    if not rerun and (policy is not None or scenario is not None):
        raise InputError("a policy or a scenario is only of use in a rerun: add --rerun")
    try:
        reader = open_log(log)
    except LogError as error:
        return Verification(False, error.line, error.cause, 0, None)
    mismatch = _first_mismatch(reader, policy, scenario) if rerun else None
    checker, faults = Checker(reader), []
    try:
        checker.check()
    except LogError as error:
        faults.append(error)
    first = min(faults + ([mismatch] if mismatch else []), key=lambda e: e.line, default=None)
    reproduced = mismatch is None if rerun else None
    if first is None:
        return Verification(True, None, None, checker.events, reproduced)
    return Verification(False, first.line, first.cause, checker.events, reproduced)


def _first_mismatch(
    reader: LogReader, policy: PolicyLike | None, scenario: ScenarioLike | None
) -> LogError | None:
    resolved, replication = logged_policy(reader, policy), reader.header.replication
    if resolved is None:
        raise InputError(
            f"the log's policy, {reader.header.policy.name}, is your own code, and a log's word "
            "never loads code. Name it with --policy file.py:name"
        )
    network = reader.scenario if scenario is None else as_scenario(scenario)
    given, logged = (header_of(each, resolved, 0).scenario for each in (network, reader.scenario))
    if different := differences(given, logged):
        raise InputError(f"the scenario is not the log's: they differ in {', '.join(different)}")
    rerun = chain.from_iterable(emulate(network, resolved, replication))
    try:
        for (line, found), expected in zip(reader.numbered(), rerun, strict=False):
            if found != expected:
                return LogError(
                    reader.path, line, f"a rerun gives {spelt(expected)}, not {spelt(found)}"
                )
    except LogError as error:
        return error
    return None
