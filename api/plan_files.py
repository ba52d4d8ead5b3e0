"""Reads a schedule that a person gives: one of our result files, edited or not, or a table of their own."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from os import PathLike, fspath

import numpy as np

from ..dsl.access import FileAccess, Location
from ..dsl.data.horizon import Horizon, show_date
from ..dsl.data.tables import Column, ReadOptions, Table, read_table
from ..dsl.faults import DataPlace, FaultLog, InputError, listing, suggest
from .bookings import Booking
from .challenge_file import read_starts
from .schedule import Work
from .writing import FORMAT_VERSION


@dataclass(frozen=True)
class Line:
    name: str
    asset: str
    start: datetime | None
    end: datetime | None
    place: DataPlace
    place_of_name: DataPlace


def read_plan(plan: object, works: Sequence[Work], horizon: Horizon, log: FaultLog) -> list[Booking]:
    """One booking for each work. A work with no row, or with no start, is left out."""
    lines: dict[int, list[Line]] = {work.instance.number: [] for work in works}
    for line in read_lines(plan, horizon, log):
        with log.at(None):
            lines[find_work(works, line.name, line.asset, line.place_of_name).instance.number].append(line)
    bookings = []
    for work in works:
        with log.at(None):
            bookings.append(_booking(work, lines[work.instance.number], horizon))
    log.raise_errors()
    return bookings


def read_lines(plan: object, horizon: Horizon, log: FaultLog) -> list[Line]:
    """As they stand, whether or not the study has such works."""
    access, location = _locate(plan)
    numbered = None if _is_workbook(access, location) else read_starts(access, location)
    lines = []
    for name, period, place in numbered or ():
        with log.at(None):
            lines.append(Line(name, "", _start_of(period, horizon, place), None, place, place))
    return lines if numbered else _table_lines(*_open(access, location, log), horizon, log)


def _table_lines(table: Table, is_escaped: bool, horizon: Horizon, log: FaultLog) -> list[Line]:
    tasks, starts, assets, ends = table.column("task"), table.column("start"), table.find("asset"), table.find("end")
    lines = []
    for row in range(len(table)):
        with log.at(None):
            name, asset = (_name(column, row, is_escaped) for column in (tasks, assets))
            start, end = (_date(column, row, horizon) for column in (starts, ends))
            lines.append(Line(name, asset, start, end, table.place(row), tasks.place(row)))
    return lines


def _start_of(period: int, horizon: Horizon, place: DataPlace) -> datetime:
    if not 0 < period < len(horizon.period_edges):
        repair = f"count periods from 1 to {len(horizon.period_edges) - 1}"
        raise InputError(f"there is no period {period}", repair, data=place)
    return horizon.moment(horizon.period_edges[period - 1])


def find_work(works: Sequence[Work], name: str, asset: str = "", place: DataPlace | None = None) -> Work:
    """By its name, with its type before it or its asset beside it where the name is not enough."""
    found = [work for work in works if work.instance.name == name]
    found = found or [work for work in works if work.instance.component.qualify(work.instance.name) == name]
    if not found:
        repair = suggest(name, [work.instance.name for work in works]) if name else "fill in its name"
        raise InputError(f"the study has no task {name}" if name else "this row names no task", repair, data=place)
    fitting = [work for work in found if not asset or asset in [own.name for own in work.assets]]
    if not fitting:
        assets = listing(own.name for own in found[0].assets) or "no asset"
        raise InputError(
            f"{found[0].instance} is on {assets}, not on {asset}", "correct the task or the asset", data=place
        )
    if len(fitting) > 1:
        repair = f"write {' or '.join(work.instance.component.qualify(name) for work in fitting)}"
        raise InputError(f"{name} could be {listing(str(work.instance) for work in fitting)}", repair, data=place)
    return fitting[0]


def _locate(plan: object) -> tuple[FileAccess, Location]:
    if isinstance(plan, str | PathLike):
        access, name = FileAccess(), fspath(plan)
    else:
        access, name = FileAccess({"the plan": plan}), "the plan"
    return access, access.locate(name, None)


def open_plan(plan: object, log: FaultLog, sheet: str) -> tuple[Table, bool]:
    """A workbook's sheet of that name if it has one, and otherwise the plan's only table."""
    return _open(*_locate(plan), log, sheet)


def _open(access: FileAccess, location: Location, log: FaultLog, sheet: str = "Schedule") -> tuple[Table, bool]:
    """The table, and whether it is our own CSV, in which an apostrophe shields names from spreadsheets."""

    def read(sheet: str | None) -> Table:
        return read_table(
            access, location, ReadOptions(sheet), lambda what, repair, at: log.warn(what, repair, data=at)
        )

    table = None
    if _is_workbook(access, location):
        with suppress(InputError):
            table = read(sheet)
        _check_versions(_versions_in_summary(access, location), location)
    table = read(None) if table is None else table
    if versions := table.find("format_version"):
        _check_versions([versions.number(row) for row in range(len(table)) if not versions.is_empty(row)], location)
    return table, versions is not None


def _is_workbook(access: FileAccess, location: Location) -> bool:
    is_file = isinstance(access.in_memory(location), bytes | None)
    return is_file and access.read_bytes(location).startswith(b"PK")


def _versions_in_summary(access: FileAccess, location: Location) -> list[float]:
    with suppress(InputError, ValueError):
        table = read_table(access, location, ReadOptions("Summary", header_row=1), lambda *_: None)
        keys, values = ([column.header, *column.cells] for column in table.columns[:2])
        return [float(str(value)) for key, value in zip(keys, values, strict=True) if key == "format_version"]
    return []


def _check_versions(versions: Sequence[float], location: Location) -> None:
    if (newest := max(versions, default=FORMAT_VERSION)) > FORMAT_VERSION:
        problem = f"this file has format {newest:g}, and this msched reads up to {FORMAT_VERSION}"
        raise InputError(problem, "upgrade msched", data=DataPlace(location.name))


def _name(column: Column | None, row: int, is_escaped: bool) -> str:
    text = "" if column is None or column.is_empty(row) else column.text(row)
    return text.removeprefix("'") if is_escaped else text


def _date(column: Column | None, row: int, horizon: Horizon) -> datetime | None:
    """On the horizon's clock."""
    if column is None or column.is_empty(row):
        return None
    try:
        return horizon.moment(horizon.instant(column.date(row, horizon)))
    except InputError as error:
        repair = "write it as 2027-03-01 or 2027-03-01 06:00" if "read(" in error.repair else error.repair
        raise InputError(error.problem, repair, data=column.place(row)) from None


def _booking(work: Work, lines: list[Line], horizon: Horizon) -> Booking:
    """A work on several assets has a row for each, and their starts must agree."""
    by_asset: dict[str, dict[np.datetime64, datetime]] = {}
    for line in lines:
        by_asset.setdefault(line.asset, {}).update({horizon.instant(line.start): line.start} if line.start else {})
    starts = next(iter(by_asset.values()), {})
    ends: dict[np.datetime64, datetime] = {}
    for line in lines:
        if by_asset[line.asset].keys() != starts.keys():
            dates = listing(dict.fromkeys(show_date(some.start) if some.start else "no date" for some in lines))
            problem = f"the rows of {work.instance} give different starts: {dates}"
            raise InputError(problem, "give all its assets the same start", data=line.place)
        if line.start and line.end:
            ends.setdefault(horizon.instant(line.start), line.end)
    order = sorted(starts)
    place = lines[0].place if lines else None
    return Booking(work.instance, tuple(starts[key] for key in order), tuple(map(ends.get, order)), place)
