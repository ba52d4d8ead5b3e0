"""Reads an earlier plan by its names and dates, from a result or from files."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ...dsl.faults import DataPlace, FaultLog, InputError
from ...dsl.lowering.lowered import Lowered
from ..given_upgrades import listed_upgrades
from ..plan_files import open_plan, read_lines
from ..result import Result
from ..upgrades import has_upgrades

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class EarlierWork:
    """It was left out if it has no pieces. `kind` is its type, where that is known."""

    name: str
    kind: str = ""
    assets: set[str] = field(default_factory=set)
    pieces: dict[datetime, datetime | None] = field(default_factory=dict)


@dataclass(frozen=True)
class EarlierPlan:
    """`works` and `upgrades` are None if it says nothing of them. `array` gives a variable's values by its name."""

    works: list[EarlierWork] | None
    upgrades: list[tuple[str, str, str, DataPlace]] | None = None
    array: Callable[[str], "xarray.DataArray | None"] | None = None


def read_start(start: object, lowered: Lowered, log: FaultLog) -> EarlierPlan:
    if isinstance(start, Result):
        return _of_result(start, log)
    if isinstance(start, str | PathLike) and Path(start).is_dir():
        return _of_folder(Path(start), lowered, log)
    if not has_upgrades(lowered):
        return EarlierPlan(_works_in(start, lowered, log))
    table, is_escaped = open_plan(start, log, "Upgrades")
    if not table.find("action"):
        return EarlierPlan(_works_in(start, lowered, log))
    has_dates = open_plan(start, FaultLog(), "Schedule")[0].find("task")
    return EarlierPlan(_works_in(start, lowered, log) if has_dates else None, listed_upgrades(table, is_escaped))


def _of_result(result: Result, log: FaultLog) -> EarlierPlan:
    if result.objective is None:
        log.warn(f"the start is set aside: it has no plan, as its status is {result.status}")
        return EarlierPlan(None)
    works: dict[int, EarlierWork] = {}
    for entry in result._entries:
        instance, assets = entry.work.instance, {asset.name for asset in entry.work.assets}
        work = works.setdefault(instance.number, EarlierWork(instance.name, instance.component.name, assets))
        if entry.start:
            work.pieces[entry.start] = entry.end

    def array(name: str) -> "xarray.DataArray | None":
        with suppress(KeyError):
            return result[name]
        return None

    return EarlierPlan(list(works.values()), None, array)


def _of_folder(folder: Path, lowered: Lowered, log: FaultLog) -> EarlierPlan:
    schedule, upgrades, arrays = (folder / name for name in ("schedule.csv", "upgrades.csv", "results.nc"))
    if not schedule.is_file():
        raise InputError(f"the folder {folder} has no schedule.csv", "give a folder that solve -o wrote, or a file")
    return EarlierPlan(
        _works_in(schedule, lowered, log),
        listed_upgrades(*open_plan(upgrades, log, "Upgrades")) if upgrades.is_file() else None,
        partial(_array_in, arrays) if arrays.is_file() else None,
    )


def _array_in(path: Path, name: str) -> "xarray.DataArray | None":
    import xarray

    try:
        with xarray.open_dataset(path.absolute(), engine="netcdf4") as arrays:
            return arrays[name].load() if name in arrays.data_vars else None
    except (OSError, ValueError):
        return None


def _works_in(plan: object, lowered: Lowered, log: FaultLog) -> list[EarlierWork]:
    """Rows with one name are one work, unless the study has several works of that name on different assets."""
    instances = [one for rule in lowered.schedules for one in lowered.dataset.of_type(rule.scope.component)]
    names = [instance.name for instance in instances]
    works: dict[tuple[str, str], EarlierWork] = {}
    for line in read_lines(plan, lowered.dataset.horizon, log):
        work = works.setdefault((line.name, line.asset if names.count(line.name) > 1 else ""), EarlierWork(line.name))
        if line.asset:
            work.assets.add(line.asset)
        if line.start:
            work.pieces.setdefault(line.start, line.end)
    log.raise_errors()
    return list(works.values())
