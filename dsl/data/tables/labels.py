"""The labels of a series: which column holds its times, and the instant that each row stands for."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np

from ...arrays import Ints, Mask
from ...decoding import Warn
from ...faults import DataPlace, InputError, listing
from ..horizon import Horizon
from .cells import Cell, quote, show
from .column import Column
from .dates import Reading, is_plainly_date
from .headers import loosely
from .table import Table

EPOCH, SECOND = datetime(1970, 1, 1), timedelta(seconds=1)
_TIME_HEADERS = ("", "date", "datetime", "date time", "date/time", "timestamp")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?", re.IGNORECASE)


@dataclass(frozen=True)
class Instants:
    """Each row's time, in seconds on the horizon's scale, and the zones whose clocks the file may follow."""

    seconds: Ints
    zones: tuple[tzinfo | None, ...]
    skipped_by_clock: Mask


def find_time_column(table: Table, warn: Warn) -> Column | None:
    """`time`, or else a column of dates under another header, which must not be passed over in silence."""
    time, scenario = table.find("time"), table.find("scenario")
    if time and not _TIME_OF_DAY.fullmatch(show(time.cells[0])):
        return time
    if not time and table.find("period"):
        return None
    dated = [column for column in table.columns if column is not scenario and _holds_dates(column)]
    dated = [column for column in dated if loosely(column.name) in _TIME_HEADERS] or dated
    if len(dated) > 1:
        raise InputError(
            f"several columns hold dates: {listing(column.name for column in dated)}",
            "name the one that labels the rows time",
            data=DataPlace(table.name),
        )
    if time and dated:
        pairs = zip(dated[0].cells, time.cells, strict=True)
        header = f"{time.name} [{zone}]" if (zone := time.unit or dated[0].unit) else time.name
        return table.derived(header, [f"{show(day)} {show(clock)}" if show(clock) else "" for day, clock in pairs])
    if dated and loosely(dated[0].name) not in _TIME_HEADERS:
        place = DataPlace(table.name, column=dated[0].name)
        warn("this column holds dates, so the rows were matched by them", "name it time", place)
    return dated[0] if dated else time


def _holds_dates(column: Column) -> bool:
    if column.name and loosely(column.name) in _TIME_HEADERS:
        return True
    return any(map(is_plainly_date, column.cells[:3]))


def encode(column: Column) -> tuple[list[Cell], Ints, list[int]]:
    """The distinct cells, each row's position among them, and the first row that has each."""
    positions = {cell: position for position, cell in enumerate(dict.fromkeys(column.cells))}
    codes = np.fromiter(map(positions.__getitem__, column.cells), np.int64, len(column.cells))
    return list(positions), codes, np.unique(codes, return_index=True)[1].tolist()


def read_instants(column: Column, scenario_of: Ints, horizon: Horizon) -> Instants:
    cells, codes, first_rows = encode(column)
    edges = horizon.step_edges.astype(np.int64)
    options = []
    for reading in column.date_readings.values():
        if len(reading) < len(cells):
            raise column.date_fault(next(row for row in first_rows if column.cells[row] not in reading))
        options.append((reading, _both_folds(column, reading, first_rows, horizon)))
    # Of day first and month first, the right one is that which gives more steps a label.
    merits = [len(set(np.searchsorted(edges, folds[0], "right").tolist()) - {0, len(edges)}) for _, folds in options]
    best = [option for option, merit in zip(options, merits, strict=True) if merit == max(merits)]
    if len(best) > 1:
        raise column.date_fault(first_rows[int(np.argmax(best[0][1][0] != best[1][1][0]))])
    reading, (first, second) = best[0]
    seconds, repeated = first[codes], (second > first)[codes]
    repeated &= (second[codes] >= edges[0]) & (seconds < edges[-1])
    for scenario in np.unique(scenario_of[repeated]):
        rows = np.flatnonzero(scenario_of == scenario)
        later = _second_passes(column, rows, repeated[rows], seconds[rows], second[codes[rows]], edges)
        seconds[later] = second[codes[later]]
    zones = dict.fromkeys([horizon.zone, reading[cells[0]].tzinfo or column.usual_zone(horizon)])
    return Instants(seconds, tuple(zones), (second < first)[codes])


def _both_folds(column: Column, reading: Reading, rows: list[int], horizon: Horizon) -> tuple[Ints, Ints]:
    """Each label as an instant, by the offset before and after a change of the clocks. They differ only at one."""
    moments = [reading[column.cells[row]] for row in rows]
    if horizon.zone is None:
        for row, moment in zip(rows, moments, strict=True):
            if moment.tzinfo is not None:
                try:
                    horizon.instant(moment)
                except InputError as error:
                    raise InputError(error.problem, error.repair, data=column.place(row)) from None
        plain = np.array([(moment - EPOCH) // SECOND for moment in moments], dtype=np.int64)
        return plain, plain
    zone = column.usual_zone(horizon)
    aware = [moment if moment.tzinfo else moment.replace(tzinfo=zone) for moment in moments]
    first = np.array([moment.timestamp() for moment in aware], dtype=np.int64)
    return first, np.array([moment.replace(fold=1).timestamp() for moment in aware], dtype=np.int64)


def _second_passes(column: Column, rows: Ints, repeated: Mask, first: Ints, second: Ints, edges: Ints) -> Ints:
    """Of one scenario's rows in the hour that autumn repeats, those that belong to its second pass."""
    gaps = np.diff(first[~repeated])
    later: list[int] = []
    for label in np.unique(first[repeated]):
        twins = np.flatnonzero(repeated & (first == label))
        if len(twins) == 1:
            if label not in edges and second[twins[0]] in edges:
                later.append(twins[0])
        elif (gaps >= 0).all() or (gaps <= 0).all():
            later.extend(twins[1:] if (gaps >= 0).all() else twins[:-1])
        else:
            row = int(rows[twins[1]])
            raise InputError(
                f"the clocks show {quote(column.cells[row])} twice, and the order of the rows does not tell which is "
                "which",
                "sort the rows by time, or write the offsets, as in 02:00+01:00",
                data=column.place(row),
            )
    return rows[np.array(later, dtype=np.int64)]
