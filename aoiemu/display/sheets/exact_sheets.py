"""Formulas, and exact values."""

from typing import TYPE_CHECKING

from aoiemu.display.sheet import Cell, Sheet, Table
from aoiemu.display.sheets.network import describe_network, optimum_caveat
from aoiemu.display.text import percent

if TYPE_CHECKING:
    from aoiemu.api.solutions import Solution
    from aoiemu.api.theoretical import Theory


def theory(result: "Theory") -> Sheet:
    sheet: Sheet = [f"Long-run theory for {describe_network(result.scenario)}"]
    values: list[list[Cell]] = [
        [policy, value.ewsaoi, value.objective] for policy, value in result.long_run.items()
    ]
    if result.lower_bound is not None:
        values.insert(0, ["lower bound", result.lower_bound, result.lower_bound_objective])
    if values:
        sheet.append(Table("", ["long run", "EWSAoI (slots)", "J (frames)"], values))
    if result.guarantees:
        limit = {"greedy": "only as M grows without limit"}
        rows = [(name, rho, limit.get(name, "")) for name, rho in result.guarantees.items()]
        title = "Guarantees: J is at most rho times the bound"
        sheet.append(Table(title, ["policy", "rho", ""], rows, text_columns=(0, 2)))
    sheet.append(_client_table(result))
    if result.steady_state:
        sheet.append(
            f"Corollary 3: under greedy the ages add up to {result.steady_state.age_sum:,} "
            f"from frame {result.steady_state.from_frame:,} on."
        )
    return sheet + [f"Not shown: {what} {why}." for what, why in result.not_applicable.items()]


def _client_table(result: "Theory") -> Table:
    columns: dict[str, list[Cell]] = {
        "link" if result.scenario.topology.has_relays else "client": list(result.shares),
        "randomized:\nshare": list(result.shares.values()),
    }
    if "randomized" in result.long_run:
        columns["mean age\n(frames)"] = list(
            map(result.long_run["randomized"].mean_age.get, result.shares)
        )
    models = list(result.decoupled.values())
    for position, age in enumerate(models[0].index if models else ()):
        heading = f"age {age}" if position else f"index (56)\nat age {age}"
        columns[heading] = [model.index[age] for model in models]
    if models and result.charge is not None:
        columns[f"threshold (54)\nat charge {result.charge:g}"] = [m.threshold for m in models]
    return Table("", list(columns), list(zip(*columns.values(), strict=True)))


def solution(result: "Solution") -> Sheet:
    horizon = "in the long run" if result.long_run else "from the initial ages"
    optimum = {"optimal": result._optimal} if result._optimal else {}
    rows: list[list[Cell]] = [
        [
            name,
            f"{value.ewsaoi:,.6f}",
            f"{value.objective:,.6f}",
            None if value.gap is None else percent(round(value.gap, 6) + 0.0),
            f"{value.cap_error:.0e}" if value.cap_error else "0",
            " ".join(map(str, value.caps)) if value.caps else "none",
        ]
        for name, value in (optimum | result.policies).items()
    ]
    columns = [
        "policy",
        "EWSAoI\n(slots)",
        "J\n(frames)",
        "above\noptimum",
        "cap error\n(slots)",
    ]
    return [
        f"Exact values for {describe_network(result.scenario)}, {horizon}",
        Table("", [*columns, "age caps\n(frames)"], rows, text_columns=(0, 5)),
        f"Long-run lower bound: {result.lower_bound:,.6f} slots"
        + ("" if optimum else ". The optimum is out of reach for this network."),
        *optimum_caveat(result.scenario),
    ]
