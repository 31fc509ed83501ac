"""The report of one run."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import msgspec

from aoiemu.analysis.climbs import corners
from aoiemu.analysis.statistics import Statistics
from aoiemu.api.arguments import Frames, Names, PathLike, chosen_names, frame_range
from aoiemu.api.result import Result
from aoiemu.api.tabular import Tabular, table_of_statistics
from aoiemu.display.sheet import Sheet
from aoiemu.display.sheets import run_sheet
from aoiemu.events.schema import Event
from aoiemu.exact.bounds import ewsaoi_bound
from aoiemu.model.scenario import Scenario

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
        from aoiemu.display.sawtooth import draw_run

        scenario = self.scenario
        names = chosen_names("client", clients, scenario.names)
        names = names if clients else names[:_PLOTTED_CLIENTS]
        default = (scenario.warmup + 1, scenario.warmup + _PLOTTED_FRAMES)
        window = frame_range(default if frames is None else frames, self.frames)
        return finish(draw_run(self, corners(scenario, self._events(), names, window)), path)

    def _sheet(self) -> Sheet:
        return run_sheet.sheet(self)
