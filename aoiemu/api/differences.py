"""Two logs side by side."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import msgspec

from aoiemu.api.arguments import PathLike, open_log
from aoiemu.api.explanations import Explanation, explain
from aoiemu.api.result import Result
from aoiemu.api.run_report import Report
from aoiemu.api.runs import report
from aoiemu.display.sheet import Cell, Sheet, Table
from aoiemu.errors import brief
from aoiemu.events.reader import LogReader
from aoiemu.events.schema import Decision, Idle
from aoiemu.model.description import differences
from aoiemu.policies.lookup import PolicyLike

_FIGURES = {
    "ewsaoi": "EWSAoI (slots)",
    "objective": "objective J (frames)",
    "slot_level_age": "slot-level age (slots)",
    "utilisation": "utilisation (share of slots)",
}


@dataclass(frozen=True, repr=False)
class Difference(Result):
    """Every pair is (A, B)."""

    setup: dict[str, tuple[Any, Any]]
    slots_alike: int
    """How many slots, from the first, have the same decision in both."""
    parting: tuple[Explanation, Explanation] | None
    """The first slot whose decisions differ, or None if they agree as far as both go."""
    reports: tuple[Report, Report]

    def _mean_ages(self) -> dict[str, tuple[float, float]]:
        a, b = ({client.name: client.mean_age for client in each.clients} for each in self.reports)
        return {name: (a[name], b[name]) for name in a if name in b}

    def to_dict(self) -> dict[str, Any]:
        def change(a: float, b: float) -> dict[str, float]:
            return {"a": a, "b": b, "change": b - a}

        a, b = self.reports
        return {
            "setup": {key: {"a": one, "b": other} for key, (one, other) in self.setup.items()},
            "slots_alike": self.slots_alike,
            "parting": self.parting
            and {"a": self.parting[0].to_dict(), "b": self.parting[1].to_dict()},
            "complete": {"a": a.complete, "b": b.complete},
            "statistics": {name: change(getattr(a, name), getattr(b, name)) for name in _FIGURES},
            "mean_age": {name: change(*ages) for name, ages in self._mean_ages().items()},
        }

    def _sheet(self) -> Sheet:
        sheet: Sheet = ["The set-ups are the same."]
        if self.setup:
            setup = [[key, *map(_shown, values)] for key, values in self.setup.items()]
            sheet = [Table("", ["set-up", "A", "B"], setup, text_columns=(0, 1, 2))]
        if self.parting is None:
            sheet.append(f"The decisions agree in all {self.slots_alike:,} slots that both hold.")
        else:
            sheet.append(f"The decisions part after {self.slots_alike:,} slots.")
            for side, explanation in zip("AB", self.parting, strict=True):
                heading, *rest = explanation._sheet()
                sheet += ["", f"{side}: {heading}", *rest]
        pairs = {text: [getattr(r, name) for r in self.reports] for name, text in _FIGURES.items()}
        pairs |= {f"mean age of {n} (frames)": list(ages) for n, ages in self._mean_ages().items()}
        rows: list[list[Cell]] = [[text, a, b, b - a] for text, (a, b) in pairs.items()]
        sheet.append(Table("", ["statistic", "A", "B", "B - A"], rows))
        return sheet + [
            f"PARTIAL: {side} covers only its first {each.frames:,} frames."
            for side, each in zip("AB", self.reports, strict=True)
            if not each.complete
        ]


def _shown(value: object) -> str:
    if value is None:
        return "-"
    return str(value) if len(str(value)) <= 60 and "\n" not in str(value) else brief(value)


def diff(
    a: PathLike,
    b: PathLike,
    *,
    policy_a: PolicyLike | None = None,
    policy_b: PolicyLike | None = None,
) -> Difference:
    """What differs in two runs' set-ups, where their decisions first part, and in statistics.

    `policy_a` and `policy_b` give the code of your own policies, so that priorities can be shown.
    """
    first, second = open_log(a), open_log(b)
    alike, parting = 0, None
    for one, other in zip(_decisions(first), _decisions(second), strict=False):
        if getattr(one, "client", None) != getattr(other, "client", None):
            parting = (
                explain(a, one.frame, one.slot, policy=policy_a),
                explain(b, other.frame, other.slot, policy=policy_b),
            )
            break
        alike += 1
    setup = differences(_setup(first), _setup(second))
    if "policy.name" in setup:  # then the code differs as a matter of course
        setup.pop("policy.source", None)
        setup.pop("policy.built_in", None)
    return Difference(setup, alike, parting, (report(a), report(b)))


def _decisions(reader: LogReader) -> Iterator[Decision | Idle]:
    events = chain.from_iterable(reader.batches())
    return (event for event in events if type(event) is Decision or type(event) is Idle)


def _setup(reader: LogReader) -> dict[str, Any]:
    header = reader.header
    policy = msgspec.to_builtins(header.policy)
    return {
        "policy": policy,
        "replication": header.replication,
        "aoiemu": header.aoiemu,
    } | header.scenario
