"""The files of `solve -o`."""

import csv
import json
from pathlib import Path
from typing import TYPE_CHECKING

from .arrays import dataset_of
from .writing import write_files

if TYPE_CHECKING:
    from .result import Result

FORMAT_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def write_result(result: "Result", folder: Path) -> None:
    result._plan()
    writers = {"schedule.csv": _write_schedule, "summary.json": _write_summary, "results.nc": _write_arrays}
    write_files(folder, {name: lambda path, write=write: write(result, path) for name, write in writers.items()})  # type: ignore[misc]


def as_cell_text(name: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking a name for a formula."""
    return f"'{name}" if name.startswith(_FORMULA_STARTS) else name


def _write_schedule(result: "Result", path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["task", "asset", "start", "end", "format_version"])
        for row in result._rows:
            dates = row["start"].isoformat(), row["end"].isoformat()
            writer.writerow([as_cell_text(row["task"]), as_cell_text(row["asset"]), *dates, FORMAT_VERSION])


def _write_summary(result: "Result", path: Path) -> None:
    summary = {"format_version": FORMAT_VERSION} | result.summary()
    path.write_text(json.dumps(summary, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def _write_arrays(result: "Result", path: Path) -> None:
    solution = result._plan()
    arrays = dataset_of(solution)
    arrays.attrs = {"format_version": FORMAT_VERSION, "status": result.status, "objective": result.objective}
    if solution.horizon.zone:
        arrays.attrs |= {"time_labels": "UTC", "timezone": str(solution.horizon.zone)}
    arrays.to_netcdf(path.absolute(), engine="netcdf4")
