"""`import matpower`: a case file as MATPOWER itself reads it for DC flow."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...dsl.compiled.structure import connected
from ...dsl.data.importing import Imported, Importer, ImportRequest
from ...dsl.data.values import Mapping, Quantity, Value, Word
from ...dsl.faults import DataPlace, InputError, listing
from .matlab import Matrix, read_assignments
from .quantities import quantity

_COLUMNS = {
    "bus": {"bus_i": 0, "type": 1, "Pd": 2, "Gs": 4},
    "gen": {"bus": 0, "status": 7, "Pmax": 8, "Pmin": 9},
    "branch": {
        "fbus": 0,
        "tbus": 1,
        "x": 3,
        "rateA": 5,
        "ratio": 8,
        "angle": 9,
        "status": 10,
        "angmin": 11,
        "angmax": 12,
    },
    "dcline": {"fbus": 0, "tbus": 1, "status": 2, "Pmin": 9, "Pmax": 10, "loss0": 15, "loss1": 16},
    "gencost": {"model": 0, "n": 3},
}
_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_NO_LIMIT = 1e6
_ENDS = {"from": "fbus", "to": "tbus"}
_NOT_MODELLED = ("A", "N", "H", "Cw", "dclinecost", "reserves", "if", "softlims", "storage", "switch")


@dataclass(frozen=True)
class _Row:
    table: str
    number: int
    cells: list[float | str]
    file: str
    line: int

    @property
    def place(self) -> DataPlace:
        return DataPlace(self.file, self.line)

    def fault(self, problem: str, repair: str, column: str | None = None) -> InputError:
        return InputError(problem, repair, data=DataPlace(self.file, self.line, column))

    def at(self, position: int, title: str) -> float:
        cell = self.cells[position] if position < len(self.cells) else None
        if not isinstance(cell, float) or math.isnan(cell):
            raise self.fault(f"row {self.number} of {self.table} has no number here", "fill it in", title)
        return cell

    def __getitem__(self, column: str) -> float:
        return self.at(_COLUMNS[self.table][column], column)


class _Case:
    def __init__(self, request: ImportRequest):
        self.request, self.file = request, request.files[0].name
        self.tables = read_assignments(request.access.read_text(request.files[0], warn=request.warn), self.file)
        for needed in ("baseMVA", "bus", "gen", "branch"):
            if needed not in self.tables:
                raise InputError(f"it has no mpc.{needed}", "give a MATPOWER case file", data=DataPlace(self.file))
        self.buses: dict[float, _Row] = {}
        for row in self.rows("bus"):
            if self.buses.setdefault(row["bus_i"], row) is not row:
                raise row.fault(f"bus {row['bus_i']:.15g} is listed twice", "renumber one", "bus_i")

    def rows(self, table: str) -> list[_Row]:
        matrix = self.tables.get(table, Matrix(0))
        rows = [
            _Row(table, i, cells, self.file, line)
            for i, (cells, line) in enumerate(zip(matrix.rows, matrix.lines, strict=True), 1)
        ]
        if table != "gencost" and (odd := next((row for row in rows if len(row.cells) != len(rows[0].cells)), None)):
            raise odd.fault(
                f"this row of {table} has {len(odd.cells)} cells, but the first has {len(rows[0].cells)}", "correct it"
            )
        return rows

    def in_service(self, table: str, **ends: str) -> Iterator[tuple[_Row, dict[str, Value]]]:
        """The rows that are switched on and touch no isolated bus, with their references to buses."""
        for row in self.rows(table):
            for column in ends.values():
                if row[column] not in self.buses:
                    raise row.fault(f"there is no bus {row[column]:.15g}", "name one from mpc.bus", column)
            if row["status"] > 0 and all(self.buses[row[column]]["type"] != _ISOLATED for column in ends.values()):
                yield row, {name: Word(f"bus{row[column]:.15g}") for name, column in ends.items()}

    def read(self) -> Iterator[Imported]:
        if ignored := sorted({name.split(".")[0] for name in self.tables} & set(_NOT_MODELLED)):
            self.request.warn(f"mpc.{listing(ignored)} is not modelled", "state it in the study", DataPlace(self.file))
        for number, row in self.buses.items():
            if row["type"] != _ISOLATED:
                yield Imported("Bus", f"bus{number:.15g}", {"load": quantity(row["Pd"] + row["Gs"], "MW")}, row.place)
            elif row["Pd"]:
                self.request.warn(f"bus {number:.15g} is isolated, so it and its load are left out", "", row.place)
        yield from self._generators()
        yield from self._lines()
        yield from self._dc_links()
        self._warn_of_tied_references()

    def _warn_of_tied_references(self) -> None:
        """MATPOWER fixes the angle of every reference bus, which forces flows where two share an island."""
        numbers = {number: k for k, number in enumerate(self.buses)}
        branches = [row for row, _ in self.in_service("branch", **_ENDS)]
        ends = (np.array([numbers[row[end]] for row in branches], dtype=np.int64) for end in _ENDS.values())
        seen = set()
        for row, island in zip(self.buses.values(), connected(len(numbers), *ends), strict=True):
            if row["type"] == _REFERENCE:
                if island in seen:
                    problem = (
                        f"bus {row['bus_i']:.15g} is a second reference bus in its island, and its angle is left free"
                    )
                    self.request.warn(problem, "give it type 2", row.place)
                seen.add(island)

    def _limits(self, row: _Row) -> tuple[float, float]:
        """An outage switches a limit off, which needs a finite one."""
        limits = [
            math.copysign(_NO_LIMIT, limit) if math.isinf(limit) else limit for limit in (row["Pmin"], row["Pmax"])
        ]
        if limits != [row["Pmin"], row["Pmax"]]:
            self.request.warn(f"an infinite limit is taken as {_NO_LIMIT:,.0f} MW", "give a finite one", row.place)
        return limits[0], limits[1]

    def _generators(self) -> Iterator[Imported]:
        costs = self.rows("gencost")
        if not costs:
            self.request.warn(
                "it has no mpc.gencost, so generation is free", "give costs with set Generator", DataPlace(self.file)
            )
        elif len(costs) < len(self.tables["gen"].rows):
            raise costs[-1].fault("mpc.gencost has fewer rows than mpc.gen", "give one for each generator")
        for row, values in self.in_service("gen", bus="bus"):
            least, most = self._limits(row)
            values |= {"p_max": quantity(most, "MW"), "p_min": quantity(least, "MW")}
            values |= _cost(costs[row.number - 1], min(least, 0), most) if costs else {}
            yield Imported("Generator", f"gen{row.number}", values, row.place)

    def _lines(self) -> Iterator[Imported]:
        base = next(iter(self.rows("baseMVA")), _Row("baseMVA", 1, [], self.file, self.tables["baseMVA"].line))
        if not base.at(0, "baseMVA") > 0:
            raise base.fault("baseMVA must be positive", "correct it")
        for row, values in self.in_service("branch", **_ENDS):
            values["reactance"] = Quantity(row["x"] * (row["ratio"] or 1) * 100 / base.at(0, "baseMVA"))
            if row["angle"]:
                values["phase_shift"] = quantity(row["angle"], "deg")
            if 0 != row["rateA"] < 1e10:
                values["capacity"] = quantity(row["rateA"], "MW")
            if len(row.cells) > _COLUMNS["branch"]["angmax"] and (row["angmin"] or row["angmax"]):
                limits = {"angle_min": row["angmin"], "angle_max": row["angmax"]}
                values |= {name: quantity(limit, "deg") for name, limit in limits.items() if abs(limit) < 360}
            yield Imported("Line", f"line{row.number}", values, row.place)

    def _dc_links(self) -> Iterator[Imported]:
        for row, values in self.in_service("dcline", **_ENDS):
            if not 0 <= (loss := row["loss1"]) < 1:
                raise row.fault("the loss must be at least 0 and below 1", "correct it", "loss1")
            least, most = self._limits(row)
            values |= {"capacity": quantity(most, "MW"), "flow_min": quantity(least, "MW")}
            # MATPOWER applies one formula to both directions, which makes its loss negative in reverse.
            values |= {"loss": Quantity(loss), "reverse_loss": Quantity(-loss / (1 - loss))}
            values["no_load_loss"] = quantity(row["loss0"], "MW")
            yield Imported("DCLink", f"dcline{row.number}", values, row.place)


def _cost(row: _Row, low: float, high: float) -> dict[str, Value]:
    if row["model"] not in (_PIECEWISE, _POLYNOMIAL) or not 0 <= row["n"] <= len(row.cells):
        raise row.fault(
            "this is neither a piecewise cost (model 1) nor a polynomial (model 2) of n terms", "correct it"
        )
    numbers = [row.at(4 + k, "cost") for k in range(int(row["n"]) * (2 if row["model"] == _PIECEWISE else 1))]
    if row["model"] == _PIECEWISE:
        return _offers(row, list(zip(numbers[::2], numbers[1::2], strict=True)), low, high)
    if any(numbers[:-3]):
        raise row.fault("this cost has a degree above 2", "give a quadratic or a piecewise cost")
    names = (("no_load_cost", "money/h"), ("marginal_cost", "money/MWh"), ("quadratic_cost", "money/MW^2/h"))
    return {name: quantity(number, unit) for (name, unit), number in zip(names, numbers[::-1], strict=False)}


def _offers(row: _Row, points: list[tuple[float, float]], low: float, high: float) -> dict[str, Value]:
    """MATPOWER charges the highest of the segments' lines, beyond the end points too."""
    if (
        len(points) < 2
        or any(a[0] >= b[0] for a, b in pairwise(points))
        or not all(map(math.isfinite, sum(points, ())))
    ):
        raise row.fault("a piecewise cost needs two or more points, in order of rising output", "correct it")
    lines = [(slope := (b[1] - a[1]) / (b[0] - a[0]), a[1] - slope * a[0]) for a, b in pairwise(points)]
    slope, intercept = max(lines, key=lambda line: (line[0] * low + line[1], line[0]))
    at_low, output, offers = slope * low + intercept, low, []
    while True:
        steeper = [((intercept - b) / (a - slope), -a, b) for a, b in lines if a > slope]
        end = max(output, min(high, min(steeper, default=(high,))[0]))
        size, price = quantity(end - output, "MW"), quantity(slope, "money/MWh")
        offers.append(Mapping((("size", size), ("price", price))))
        if end >= high:
            return {"no_load_cost": quantity(at_low, "money/h"), "offers": tuple(offers)}
        output, slope, intercept = end, -min(steeper)[1], min(steeper)[2]


IMPORTER = Importer(lambda request: _Case(request).read())
