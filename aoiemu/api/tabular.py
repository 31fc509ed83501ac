"""Results that are tables: as polars or pandas, and as CSV or Parquet files."""

from abc import abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoiemu.analysis.statistics import PERCENTILES
from aoiemu.api.arguments import PathLike, as_path
from aoiemu.api.result import Result
from aoiemu.display.table_files import write_table
from aoiemu.errors import InputError

if TYPE_CHECKING:
    import polars


class Tabular(Result):
    @abstractmethod
    def to_polars(self) -> "polars.DataFrame": ...

    def to_pandas(self) -> Any:
        """The same table as a pandas data frame."""
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas. Run: python -m pip install pandas") from None
        return pandas.DataFrame(self.to_polars().to_dict(as_series=False))  # needs no pyarrow

    def save(self, path: PathLike) -> Path:
        """Write the table as .csv or .parquet."""
        write_table(self.to_polars(), path := as_path("path", path))
        return path


def table_of_statistics(rows: list[dict[str, Any]]) -> "polars.DataFrame":
    """A row for each client or source, with its nested figures as columns of their own."""
    import polars as pl

    for row in rows:
        ages, gaps = row.pop("age_percentiles"), row.pop("inter_delivery")
        row.pop("drops_by_reason", None)
        row |= {f"age_percentile_{percent}": ages.get(percent) for percent in PERCENTILES}
        row |= {f"inter_delivery_{key}": gaps[key] for key in ("mean", "variance")}
    frame = pl.DataFrame(rows, infer_schema_length=None)
    return frame.with_columns(pl.col(pl.Null).cast(pl.Float64))
