"""The files of `solve -o`."""

import csv
import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from .arrays import dataset_of
from .calendar_file import write_calendar
from .challenge_file import challenge_writers
from .design_files import design_writers
from .report.page import write_report
from .workbook_file import write_workbook
from .writing import FORMAT_VERSION, write_files

if TYPE_CHECKING:
    from .result import Result

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_LEAST_VALUES_TO_COMPRESS = 10_000


def write_result(result: "Result", folder: Path) -> None:
    solution = result._plan()
    # The arrays come first, so that the others can warn of prices that had to be left out.
    writers = {
        "results.nc": _write_arrays,
        "schedule.csv": _write_schedule,
        "schedule.xlsx": write_workbook,
        "schedule.ics": write_calendar,
        "report.html": write_report,
        "summary.json": _write_summary,
    }
    more = design_writers(solution, as_cell_text) | challenge_writers(result)
    write_files(folder, {name: partial(write, result) for name, write in writers.items()} | more)


def as_cell_text(name: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking a name for a formula."""
    return f"'{name}" if name.startswith(_FORMULA_STARTS) else name


def _write_schedule(result: "Result", path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["task", "asset", "start", "end", "format_version"])
        for row in result._all_rows:
            dates = (row[key].isoformat() if row[key] else "" for key in ("start", "end"))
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
    large = (name for name, array in arrays.items() if array.size >= _LEAST_VALUES_TO_COMPRESS)
    encoding = {name: {"zlib": True, "complevel": 1, "shuffle": False} for name in large}
    try:
        arrays.to_netcdf(path.absolute(), engine="netcdf4", encoding=encoding)
    except RuntimeError as error:
        # This is how the netCDF library reports a full disk.
        raise OSError(str(error)) from None
