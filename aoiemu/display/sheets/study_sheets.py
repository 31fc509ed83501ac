"""Comparisons and sweeps."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from aoiemu.display.sheet import Cell, Sheet, Table
from aoiemu.display.sheets.network import describe_network, optimum_caveat
from aoiemu.display.text import counted, level, percent, plus_minus

if TYPE_CHECKING:
    from aoiemu.api.comparison import Comparison
    from aoiemu.api.sweep_result import Sweep
    from aoiemu.study.plan import Parameter


def comparison(point: "Comparison") -> Sheet:
    if point._point.scenario is None:
        return [f"No scenario: {point._point.error}"]
    reference = point.optimum or point.lower_bound
    columns = ["policy", "runs", "EWSAoI\n(slots)", f"minus {point.baseline}\n(slots, paired)"]
    columns += [f"above\n{'optimum' if point.optimum else 'bound'}"] if reference else []
    rows: list[list[Cell]] = [
        [
            *(
                label + " (!)" * bool(each.warnings),
                each.runs,
                plus_minus(each.ewsaoi, each.ci_high),
            ),
            None
            if label == point.baseline
            else plus_minus(each.difference, each.difference_ci_high),
            *([percent(each.ewsaoi / reference - 1)] if reference else []),
            str(each.worst_replication),
        ]
        for label, each in point.policies.items()
    ]
    sheet: Sheet = [
        f"{counted(len(rows), 'policy', 'policies')} on {describe_network(point.scenario)}; "
        f"seed {point.scenario.seed}, {level(point.confidence)} intervals",
        Table("", [*columns, "worst\nreplication"], rows),
    ]
    if point.optimum:
        sheet.append(f"Exact optimum: {point.optimum:,.4f} slots")
        sheet += optimum_caveat(point.scenario)
    if point.lower_bound:
        sheet.append(f"Long-run lower bound: {point.lower_bound:,.4f} slots")
    sheet += [f"(!) {warning}" for warning in _warnings(point)]
    return sheet + [f"FAILED: {label}, {error}" for label, error in point.errors.items()]


def _warnings(point: "Comparison") -> list[str]:
    return [f"{label}: {text}" for label, e in point.policies.items() for text in e.warnings]


def sweep(result: "Sweep") -> Sheet:
    def shown(point: "Comparison", label: str) -> str:
        found = point.policies.get(label)
        if found is None:
            return "failed"
        return "(!) " * bool(found.warnings) + plus_minus(found.ewsaoi, found.ci_high)

    names, points = list(result.points[0].parameters), result.points
    columns: list[tuple[str, Sequence[Cell]]] = [
        *((name, [_value(point.parameters[name]) for point in points]) for name in names),
        ("runs", [min((e.runs for e in p.policies.values()), default=0) for p in points]),
        *((label, [shown(point, label) for point in points]) for label in result._study.policies),
        ("optimum", [point.optimum for point in points]),
        ("lower bound", [point.lower_bound for point in points]),
    ]
    columns = [column for column in columns if any(cell is not None for cell in column[1])]
    headings, cells = zip(*columns, strict=True)
    title = f"EWSAoI (slots), with {level(result._study.confidence)} intervals"
    table = Table(title, headings, list(zip(*cells, strict=True)), range(len(names)))
    more = "Paired differences and worst replications are in --table and to_polars()."
    doubts = [f"(!) {p._point.place}{text}" for p in points for text in _warnings(p)]
    places: dict[str, list[str]] = {}
    for point in points:
        for error in dict.fromkeys(point.errors.values()):
            places.setdefault(error, []).append(named(point.parameters))
    failures = [
        f"FAILED at {first}{f' and {len(rest):,} more' if rest else ''}: {error}"
        for error, (first, *rest) in places.items()
    ]
    return [table, more, *doubts, *failures]


def _value(value: "Parameter") -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def named(parameters: dict[str, "Parameter"]) -> str:
    return ", ".join(f"{name} = {_value(value)}" for name, value in parameters.items())
