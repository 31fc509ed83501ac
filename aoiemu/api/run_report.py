"""The report of one run."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import msgspec

from aoiemu.analysis.climbs import climbs
from aoiemu.analysis.statistics import PERCENTILES, Statistics
from aoiemu.api.arguments import Frames, Names, PathLike, chosen_names, frame_range
from aoiemu.api.result import Result, describe_network
from aoiemu.api.tabular import Tabular, table_of_statistics
from aoiemu.api.theoretical import ewsaoi_bound
from aoiemu.display.sheet import Cell, Sheet, Table
from aoiemu.display.text import counted, figure, percent
from aoiemu.events.schema import Event
from aoiemu.model.scenario import Scenario, renews_in_lockstep

if TYPE_CHECKING:
    import polars
    from matplotlib.figure import Figure

UNITS = {
    "ewsaoi": "slots",
    "objective": "frames",
    "slot_level_age": "slots",
    "lower_bound": "slots",
    "threshold": "frames",
    "mean_age": "frames",
    "mean_peak_age": "frames",
    "max_age": "frames",
    "age_percentiles": "frames",
    "inter_delivery": "frames",
    "throughput": "deliveries per frame",
    "mean_delay": "slots",
    "mean_backlog": "packets",
}
_PLOTTED_FRAMES, _PLOTTED_CLIENTS = 200, 8


@dataclass(frozen=True, repr=False)
class Report(Statistics, Tabular):
    """The statistics of one run. `complete` is False if they come from a partial log."""

    scenario: Scenario
    policy: str
    replication: int
    complete: bool
    _events: Callable[[], Iterable[list[Event]]] = field(compare=False)

    __repr__ = Result.__repr__

    @property
    def lower_bound(self) -> float | None:
        """On the long-run EWSAoI of any policy, in slots, where one is known."""
        return ewsaoi_bound(self.scenario)

    def to_dict(self) -> dict[str, Any]:
        scenario = self.scenario
        return {
            "policy": self.policy,
            "seed": scenario.seed,
            "replication": self.replication,
            "complete": self.complete,
            "frames": self.frames,
            "slots_per_frame": scenario.slots_per_frame,
            "warmup": scenario.warmup,
            "threshold": scenario.threshold,
            "ewsaoi": self.ewsaoi,
            "objective": self.objective,
            "slot_level_age": self.slot_level_age,
            "utilisation": self.utilisation,
            "lower_bound": self.lower_bound,
            "clients": msgspec.to_builtins(list(self.clients), str_keys=True),
            "warnings": self.warnings,
            "units": dict(UNITS),
        }

    def to_polars(self) -> "polars.DataFrame":
        """A row for each client."""
        return table_of_statistics([asdict(client) for client in self.clients])

    def plot(
        self, path: PathLike | None = None, *, clients: Names = None, frames: Frames = None
    ) -> "Figure":
        """Age sawtooths and inter-delivery histograms, by default of 8 clients and 200 frames."""
        from aoiemu.display.canvas import finish
        from aoiemu.display.sawtooth import Panel, draw_sawtooths

        scenario, title = self.scenario, self._heading()
        names = chosen_names("client", clients, scenario.names)
        if not clients and len(names) > _PLOTTED_CLIENTS:
            title += f" (first {_PLOTTED_CLIENTS} clients)"
            del names[_PLOTTED_CLIENTS:]
        default = (scenario.warmup + 1, scenario.warmup + _PLOTTED_FRAMES)
        first, last = frame_range(default if frames is None else frames, self.frames)
        corners: dict[str, list[tuple[int, int]]] = {name: [] for name in names}
        for climb in climbs(scenario, self._events(), until=last):
            if climb.client in corners and climb.last_frame >= first:
                ends = max(first, climb.first_frame), climb.last_frame
                corners[climb.client] += [(frame, frame - climb.held) for frame in ends]
        by_name = {client.name: client for client in self.clients}
        panels = [
            Panel(
                f"client {name}",
                [frame for frame, _ in corners[name]],
                [age for _, age in corners[name]],
                by_name[name].mean_age,
                list(by_name[name].inter_delivery.histogram),
                list(by_name[name].inter_delivery.histogram.values()),
            )
            for name in names
        ]
        title += "" if self.complete else f"\nPARTIAL: {self.frames:,} frames"
        return finish(draw_sawtooths(title, panels, "frame", "frames", whole_numbers=True), path)

    def _heading(self) -> str:
        return (
            f"{self.policy} on {describe_network(self.scenario)}; "
            f"seed {self.scenario.seed}, replication {self.replication}"
        )

    def _sheet(self) -> Sheet:
        scenario = self.scenario
        sheet: Sheet = [self._heading()]
        if not self.complete:
            sheet.append(
                f"PARTIAL: the log has no closing record. These figures cover its first "
                f"{self.frames:,} of {scenario.frames:,} frames."
            )
        if scenario.warmup:
            sheet.append(f"A warm-up of {counted(scenario.warmup, 'frame')} is left out.")
        sheet += [self._network_table(), self._age_table(), self._delivery_table()]
        if not renews_in_lockstep(scenario):
            sheet.append(self._packet_table())
        if starved := [client.name for client in self.clients if not client.deliveries]:
            more = f" and {len(starved) - 10:,} more" if len(starved) > 10 else ""
            sheet.append(f"Nothing was delivered to: {', '.join(starved[:10])}{more}.")
        return sheet + [f"(!) {warning}" for warning in self.warnings]

    def _network_table(self) -> Table:
        rows: list[list[Cell]] = [
            ["EWSAoI", self.ewsaoi, "slots"],
            ["objective J", self.objective, "frames"],
            ["slot-level age", self.slot_level_age, "slots"],
            ["utilisation", percent(self.utilisation), "of slots"],
        ]
        if (bound := self.lower_bound) is not None:
            gap = self.ewsaoi / bound - 1
            side = "above it" if gap >= 0 else "below it, as a finite run can be"
            rows.append(
                ["lower bound", bound, f"slots, in the long run; EWSAoI is {abs(gap):.1%} {side}"]
            )
        return Table("", ["network", "value", "unit"], rows, text_columns=(0, 2))

    def _age_table(self) -> Table:
        columns = ["client", "weight", "mean", "mean peak", *(f"{q}%" for q in PERCENTILES), "max"]
        rows: list[list[Cell]] = [
            [
                *(c.name, f"{c.weight:g}", c.mean_age, c.mean_peak_age),
                *c.age_percentiles.values(),
                *(c.max_age, percent(c.share_above_threshold)),
            ]
            for c in self.clients
        ]
        return Table("Age (frames)", [*columns, f"share above {self.scenario.threshold}"], rows)

    def _delivery_table(self) -> Table:
        columns = [
            *("client", "attempts", "deliveries", "throughput\n(per frame)", "delay\n(slots)"),
            *("inter-delivery\nmean (frames)", "variance\n(frames^2)"),
        ]
        rows: list[list[Cell]] = [
            [
                *(c.name, c.attempts, c.deliveries, c.throughput, c.mean_delay),
                *(c.inter_delivery.mean, c.inter_delivery.variance),
            ]
            for c in self.clients
        ]
        return Table("Deliveries", columns, rows)

    def _packet_table(self) -> Table:
        columns = ["client", "arrivals", "waiting", "mean backlog", "duplicates", "drops", "why"]
        rows: list[list[Cell]] = [
            [
                *(c.name, c.arrivals, c.waiting, figure(c.mean_backlog), c.duplicates, c.drops),
                ", ".join(c.drops_by_reason),
            ]
            for c in self.clients
        ]
        return Table("Packets", columns, rows, text_columns=(0, 6))
