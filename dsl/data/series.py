"""Lays a table's columns on the horizon, matching rows by their time, period and scenario."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..decoding import Warn
from ..faults import DataPlace, InputError
from ..grain import Grain
from .horizon import Horizon, show_date
from .tables import Column, Table
from .tables.cells import quote
from .tables.labels import encode, find_time_column, read_instants
from .tables.resampling import average, own_spacing

Axis = Literal["step", "position", "none"]


@dataclass(frozen=True)
class FileSeries:
    """`values` has a row for each step (or for each of the file's rows, or just one) and a column for each scenario."""

    values: Floats
    axis: Axis
    scenarios: tuple[str, ...] | None


@dataclass(frozen=True)
class _Index:
    """The table's row for each interval and scenario. `edges` bound the intervals, unless those are the steps."""

    rows: Ints
    axis: Axis
    edges: Ints | None = None


class SeriesReader:
    """Works out a table's index once, for all the columns that are read from it."""

    def __init__(self, table: Table, horizon: Horizon, warn: Warn):
        self._table, self._horizon, self._warn = table, horizon, warn
        self._steps = horizon.step_edges.astype(np.int64)
        if not len(table):
            raise InputError("there are no rows below the header", "add the data", data=DataPlace(table.name))
        self._time_column = find_time_column(table, warn)
        self._scenarios, self._scenario_of = read_scenarios(table.find("scenario"), len(table))
        if self._time_column:
            self._index = self._by_time(self._time_column)
        elif period := table.find("period"):
            self._index = self._by_period(period)
        else:
            self._index = self._by_position()

    def read(self, column: Column) -> FileSeries:
        values = column.numbers(self._index.rows)
        if self._index.edges is not None:
            values = average(values, self._index.edges, self._steps)
        return FileSeries(values, self._index.axis, self._scenarios)

    def _by_time(self, column: Column) -> _Index:
        instants = read_instants(column, self._scenario_of, self._horizon)
        spacing = own_spacing(np.unique(instants.seconds), self._steps, instants.zones)
        if spacing is None:
            return _Index(self._match(column, instants.seconds, self._steps, "step", instants.skipped_by_clock), "step")
        rows = self._match(column, instants.seconds, spacing.edges, f"interval of {spacing}", instants.skipped_by_clock)
        is_finer = spacing.about_seconds < np.median(np.diff(self._steps))
        done = "averaged over each step" if is_finer else "held until the next label"
        self._warn(f"the series has a value every {spacing}, which was {done}", "", DataPlace(self._table.name))
        return _Index(rows, "step", spacing.edges)

    def _by_period(self, column: Column) -> _Index:
        edges = self._horizon.period_edges.astype(np.int64)
        if any(re.fullmatch(r"-?\d{1,4}", column.text(row)) for row in encode(column)[2]):
            numbers = column.numbers()
            if (bad := (numbers < 1) | (numbers % 1 != 0)).any():
                row = int(bad.argmax())
                raise InputError(
                    f"there is no period {quote(column.cells[row])}",
                    "count periods from 1, or give the dates on which they start",
                    data=column.place(row),
                )
            seconds, skipped = edges[np.minimum(numbers, len(edges)).astype(np.int64) - 1], None
        else:
            instants = read_instants(column, self._scenario_of, self._horizon)
            seconds, skipped = instants.seconds, instants.skipped_by_clock
        rows = self._match(column, seconds, edges, "period", skipped)
        return _Index(rows[self._horizon.period_of_step], "step")

    def _by_position(self) -> _Index:
        table, counts = self._table, np.bincount(self._scenario_of)
        if self._scenarios and counts.min() != counts.max():
            few, many = self._scenarios[counts.argmin()], self._scenarios[counts.argmax()]
            raise InputError(
                f"scenario {many} has {counts.max()} rows, but {few} has {counts.min()}",
                "give each scenario the same rows, or add a time column",
                data=DataPlace(table.name),
            )
        rows = np.argsort(self._scenario_of, kind="stable").reshape(len(counts), -1).T
        if self._scenarios and len(rows) == 1:
            return _Index(rows, "none")
        if table.find("year") and table.find("month"):
            self._warn(
                "the rows were taken as the steps in order, not matched by their year and month",
                "add a time column",
                DataPlace(table.name),
            )
        lines = (table.place(len(table) - 1).row or 0) - (table.place(0).row or 0) + 1
        if lines > len(table) and len(rows) != self._horizon.count(Grain.STEP):
            self._warn("empty rows were skipped", "fill them in if they stand for steps", DataPlace(table.name))
        return _Index(rows, "position")

    def _match(self, column: Column, seconds: Ints, edges: Ints, interval: str, skipped: Mask | None) -> Ints:
        """The one row for each interval and scenario."""
        used = np.flatnonzero((seconds >= edges[0]) & (seconds < edges[-1]))
        cells = np.searchsorted(edges, seconds[used], "right") - 1
        if (astray := edges[cells] != seconds[used]).any():
            row, start = int(used[astray][0]), self._show(edges[cells[astray][0]])
            raise InputError(
                f"{quote(column.cells[row])} falls within the {interval} that starts at {start}",
                "label each row with the time at which it starts, at regular intervals",
                data=column.place(row),
            )
        width = len(self._scenarios or "1")
        slots = cells * width + self._scenario_of[used]
        order = np.argsort(slots, kind="stable")
        slots, rows = slots[order], used[order]
        if len(twins := np.flatnonzero(np.diff(slots) == 0)):
            first = twins[rows[twins + 1].argmin()]
            raise self._repeated(column, int(rows[first]), int(rows[first + 1]), skipped)
        if absent := (len(edges) - 1) * width - len(slots):
            cell, scenario = divmod(int(np.count_nonzero(slots == np.arange(len(slots)))), width)
            what = f"period {cell + 1}, which starts at " if interval == "period" else ""
            more = f", nor for {absent - 1:,} more" if absent > 1 else ""
            span = f"{self._show(self._steps[0])} until {self._show(self._steps[-1])}"
            raise InputError(
                f"there is no row for {what}{self._show(edges[cell])}{self._in_scenario(scenario)}{more}",
                f"give a row for the start of each {interval} from {span}",
                data=DataPlace(self._table.name, column=column.name or None),
            )
        if beyond := len(seconds) - len(used):
            count = "1 row lies" if beyond == 1 else f"{beyond:,} rows lie"
            self._warn(f"{count} beyond the horizon and will not be used", "", DataPlace(self._table.name))
        return rows.reshape(-1, width)

    def _repeated(self, column: Column, first: int, second: int, skipped: Mask | None) -> InputError:
        for row in (first, second):
            if skipped is not None and skipped[row] and not skipped[first + second - row]:
                return InputError(
                    f"the clocks skip {quote(column.cells[row])} as they go forward",
                    'remove the row or, if the file ignores daylight saving, add its offset, as in timezone = "+01:00"',
                    data=column.place(row),
                )
        repair = "remove one of them" if self._scenarios else "remove one, or tell them apart in a scenario column"
        if self._horizon.zone is None and column is self._time_column:
            repair += "; if the clocks go back here, give the horizon a timezone"
        return InputError(
            f"{quote(column.cells[second])}{self._in_scenario(int(self._scenario_of[second]))} "
            f"is already in row {column.place(first).row}",
            repair,
            data=column.place(second),
        )

    def _in_scenario(self, scenario: int) -> str:
        return f" in scenario {self._scenarios[scenario]}" if self._scenarios else ""

    def _show(self, seconds: int) -> str:
        moment = self._horizon.moment(np.datetime64(int(seconds), "s"))
        return show_date(moment) + (" (after the clocks go back)" if moment.fold else "")


def read_scenarios(column: Column | None, count: int) -> tuple[tuple[str, ...] | None, Ints]:
    """The labels in natural order, and each row's position among them."""
    if column is None:
        return None, np.zeros(count, dtype=np.int64)
    _, codes, first_rows = encode(column)
    names = [column.text(row) for row in first_rows]
    if "" in names:
        raise InputError("the cell is empty", "name the row's scenario", data=column.place(first_rows[names.index("")]))
    positions = {name: position for position, name in enumerate(sorted(set(names), key=natural_order))}
    return tuple(positions), np.array([positions[name] for name in names], dtype=np.int64)[codes]


def natural_order(name: str) -> tuple[list[str], str]:
    return [part.zfill(30) if part.isdecimal() else part for part in re.split(r"(\d+)", name)], name
