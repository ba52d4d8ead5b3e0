"""`import matgas`: a GasModels case. Its mass flows become volumes at normal conditions."""

import math
from collections.abc import Iterator

from ...dsl.data.importing import Imported, Importer, ImportRequest
from ...dsl.data.values import Quantity, Value, Word
from .gaslib import ROUNDING
from .matgas_text import Row, read_matgas
from .quantities import quantity

_ARCS = ("pipe", "short_pipe", "resistor", "valve", "regulator", "compressor")
_POINTS = {"receipt": ("injection", 1), "delivery": ("withdrawal", -1), "transfer": ("withdrawal", -1)}
_AIR_MOLAR_MASS = 0.02896
_NORMAL_MOLES = 101325 / (8.314462 * 273.15)


class _Case:
    def __init__(self, request: ImportRequest):
        self.request, file = request, request.files[0]
        self.values, self.tables = read_matgas(request.access.read_text(file, warn=request.warn), file.name)
        if not self.tables.get("junction"):
            raise self.values.fault("it has no table of junctions", "give a matgas file")
        if self.values.text("units").lower() != "si":
            raise self.values.fault(f"its units are {self.values.text('units')}", "convert it to si")
        self.molar_mass = self._positive(
            "gas_molar_mass", self._positive("gas_specific_gravity", 0.6) * _AIR_MOLAR_MASS
        )
        self.density = self._positive("standard_density", self.molar_mass * _NORMAL_MOLES)
        pressure, flow, self.metres = (
            self._positive(f"base_{name}") if self.values.number("is_per_unit", 0) else 1.0
            for name in ("pressure", "flow", "length")
        )
        self.bars, self.volume = pressure / 1e5, flow / self.density
        self.junctions: dict[str, Row] = {}
        for row in self.tables["junction"]:
            if self.junctions.setdefault(row.text("id"), row) is not row:
                raise row.fault(f"junction {row.text('id')} is listed twice", "renumber one", "id")
        self.pressures = {name: [row.number("p_min"), row.number("p_max")] for name, row in self.junctions.items()}
        self.demands = dict.fromkeys(self.junctions, 0.0)
        # Limits such as 1e100 stand for none. No arc needs to carry more than all that can enter.
        supplies = (self._range(row)[1] for table in _POINTS for row in self._rows(table, "junction_id"))
        self.reach = (1 + ROUNDING) * sum(max(supply, 0) for supply in supplies)

    def _positive(self, name: str, default: float | None = None) -> float:
        if not 0 < (number := self.values.number(name, default)) < math.inf:
            raise self.values.fault(f"{name} must be positive", "correct it")
        return number

    def _rows(self, table: str, *ends: str) -> Iterator[Row]:
        """Those that are switched on, at junctions that are."""
        for row in self.tables.get(table, []):
            for end in ends:
                if row.text(end) not in self.junctions:
                    raise row.fault(f"there is no junction {row.text(end)}", "name one of the file's", end)
            if all(part.number("status", 1) for part in (row, *(self.junctions[row.text(end)] for end in ends))):
                yield row

    def _range(self, row: Row) -> tuple[float, float]:
        """What a receipt, delivery or transfer feeds in."""
        word, sign = _POINTS[row.table]
        ends = ("min", "max") if row.number("is_dispatchable") else ("nominal", "nominal")
        low, high = sorted(sign * row.number(f"{word}_{end}") * self.volume for end in ends)
        return low, high

    def read(self) -> list[Imported]:
        gas: dict[str, Value] = {
            "density": quantity(self.density, "kg/m3"),
            "temperature": quantity(self._positive("temperature"), "K"),
            "compressibility": Quantity(self._positive("compressibility_factor")),
            "isentropic_exponent": Quantity(self._positive("specific_heat_capacity_ratio", 1.296)),
        }
        plant = [
            *self._points(),
            *(self._arc(row) for table in _ARCS for row in self._rows(table, "fr_junction", "to_junction")),
        ]
        if left_out := self._left_out():
            self.request.warn(f"not modelled: {'; '.join(left_out)}", "", self.values.place)
        return [Imported("Gas", "gas", gas, self.values.place), *map(self._junction, self._rows("junction")), *plant]

    def _left_out(self) -> list[str]:
        known = ("junction", *_ARCS, *_POINTS)
        found = [f"the table {name}" for name, rows in self.tables.items() if rows and name not in known]
        tests = {
            "the compressors' power_max": ("compressor", lambda row: row.number("power_max", math.inf) < 1e9),
            "the compressors' operating_cost": ("compressor", lambda row: row.number("operating_cost", 0)),
            "the fixed pressure of slack junctions": ("junction", lambda row: row.number("junction_type", 0)),
            "the priority of deliveries": ("delivery", lambda row: "priority" in row.cells),
            "bid prices": ("delivery", lambda row: "bid_price" in row.cells),
            "offer prices": ("receipt", lambda row: "offer_price" in row.cells),
            "the resistors' own law (they follow a pipe's)": ("resistor", lambda row: True),
        }
        return found + [what for what, (table, test) in tests.items() if any(map(test, self._rows(table)))]

    def _junction(self, row: Row) -> Imported:
        name = row.text("id")
        low, high = (quantity(limit * self.bars, "bar") for limit in self.pressures[name])
        values: dict[str, Value] = {"pressure_min": low, "pressure_max": high}
        return Imported(
            "GasNode", f"junction{name}", values | {"demand": quantity(self.demands[name], "m3/s")}, row.place
        )

    def _points(self) -> Iterator[Imported]:
        """What a delivery may take beyond its least is a well that runs backwards."""
        rows = [row for table in _POINTS for row in self._rows(table, "junction_id")]
        stretch = self._stretch(rows)
        for row in rows:
            (low, high), junction = self._range(row), row.text("junction_id")
            if row.table == "receipt":
                low, high = stretch * low, stretch * high
            if row.table == "delivery":
                self.demands[junction] -= high
                low, high = low - high, 0
            if row.table != "delivery" or low:
                values: dict[str, Value] = {"flow_min": quantity(low, "m3/s"), "flow_max": quantity(high, "m3/s")}
                yield Imported(
                    "Well", row.table + row.text("id"), values | {"node": Word(f"junction{junction}")}, row.place
                )

    def _stretch(self, rows: list[Row]) -> float:
        """The factor on the receipts that makes up for a file's rounding, where that alone leaves no balance."""
        for end, sign in ((0, 1), (1, -1)):
            surplus = sum(self._range(row)[end] for row in rows)
            received = sum(self._range(row)[end] for row in rows if row.table == "receipt")
            if 1e-9 * received < sign * surplus < ROUNDING * received:
                problem = (
                    f"receipts and deliveries differ by {abs(surplus):.3g} m3/s, so the receipts are scaled to match"
                )
                self.request.warn(problem, "", self.values.place)
                return 1 - surplus / received
        return 1.0

    def _arc(self, row: Row) -> Imported:
        low, high = (
            row.number(f"flow_{end}", sign * math.inf) * self.volume for end, sign in (("min", -1), ("max", 1))
        )
        direction = row.number("flow_direction", 0)
        if direction > 0 or not row.number("is_bidirectional", 1) or row.number("directionality", 0) == 1:
            low = max(low, 0)
        high = min(high, 0) if direction < 0 else high
        component, values = self._kind(row, low < 0)
        if math.isfinite(low) or math.isfinite(high) or row.table == "compressor":
            values |= {
                "flow_min": quantity(max(low, -self.reach), "m3/s"),
                "flow_max": quantity(min(high, self.reach), "m3/s"),
            }
        values |= {"from": Word(f"junction{row.text('fr_junction')}"), "to": Word(f"junction{row.text('to_junction')}")}
        return Imported(component, row.table + row.text("id"), values, row.place)

    def _kind(self, row: Row, flows_back: bool) -> tuple[str, dict[str, Value]]:
        match row.table:
            case "pipe":
                for end in ("fr_junction", "to_junction"):
                    self._limit(row, end, "p")
                return "Pipe", {"resistance": self._resistance(row)}
            case "resistor":
                return "Resistor", {
                    "drag": Quantity(row.number("drag")),
                    "diameter": quantity(row.number("diameter"), "m"),
                }
            case "regulator":
                return "ControlValve", _ratios(row, "reduction_factor") | {"bypass": flows_back}
            case "compressor":
                self._limit(row, "fr_junction", "inlet_p")
                self._limit(row, "to_junction", "outlet_p")
                way_back = "bypass" if row.number("directionality", 0) == 2 else "reversible"
                return "Compressor", _ratios(row, "c_ratio") | {way_back: flows_back}
        return "Valve" if row.table == "valve" else "ShortPipe", {}

    def _limit(self, row: Row, end: str, prefix: str) -> None:
        limits = self.pressures[row.text(end)]
        limits[:] = (
            max(limits[0], row.number(f"{prefix}_min", 0)),
            min(limits[1], row.number(f"{prefix}_max", math.inf)),
        )

    def _resistance(self, row: Row) -> Quantity:
        if not 1e-6 < (diameter := row.number("diameter")) < 1e6:
            raise row.fault("the diameter must be positive", "give it in metres", "diameter")
        work = self._positive("compressibility_factor") * self._positive("R", 8.314) * self._positive("temperature")
        sound_speed, area = self._positive("sound_speed", math.sqrt(work / self.molar_mass)), math.pi * diameter**2 / 4
        drag = row.number("friction_factor") * row.number("length") * self.metres / diameter
        return quantity(drag * (sound_speed * self.density / area) ** 2 / 1e10, "bar^2*s^2/m^6")


def _ratios(row: Row, prefix: str) -> dict[str, Value]:
    return {f"ratio_{end}": Quantity(row.number(f"{prefix}_{end}")) for end in ("min", "max")}


IMPORTER = Importer(lambda request: _Case(request).read())
