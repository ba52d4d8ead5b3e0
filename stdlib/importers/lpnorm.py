"""`import lpnorm`: a feeder, its upgrades and its storms, in the JSON format of LANL's resilient design tool."""

from collections.abc import Iterator

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.data.importing import Imported, Importer, ImportRequest
from ...dsl.data.series import natural_order
from ...dsl.data.values import Profile, Quantity, Value, Word
from ...dsl.faults import InputError, suggest
from .lpnorm_json import Entry, read_entry
from .quantities import quantity

# The files are per unit and state no bases. No cost and no voltage per unit depends on these.
_BASE_KW, _BASE_KV, _KM = 100_000.0, 24.9, 0.3048
_BASE_OHM = _BASE_KV**2 / 3 / (_BASE_KW / 1000)
_UNLIMITED = 1e12


class _Case:
    def __init__(self, request: ImportRequest):
        self.request, self.top = request, read_entry(request)
        self.buses, self.lines = self.top.entries("buses", "bus"), self.top.entries("lines", "line")
        self.loads, self.codes = self.top.entries("loads", "load"), self.top.entries("line_codes", "code", "line_code")
        self.fits_sizes = request.options.get("fit_sizes", False)
        if not isinstance(self.fits_sizes, bool):
            raise InputError("fit_sizes is true or false", "write fit_sizes = true")
        self.demand = {key: np.zeros(3) for key in ("max_real_phase", "max_reactive_phase")}
        for load in self.loads.values():
            for key, total in self.demand.items():
                total[load.phases()] += load.by_phase(key)
        self.damage = self._damage()
        self.line_codes: dict[str, Imported] = {}
        self.has_substation = False

    def read(self) -> Iterator[Imported]:
        shares = {"critical_share": "critical_load_met", "total_share": "total_load_met"}
        values: dict[str, Value] = {name: Quantity(self.top.number(key)) for name, key in shares.items()}
        values["probability"] = Quantity(self.top.number("chance_constraint", 1.0))
        yield Imported("Resilience", "storms", values, self.top.place)
        yield from map(self._bus, self.buses.values())
        yield from map(self._line, self.lines.values())
        yield from self.line_codes.values()
        yield from map(self._load, self.loads.values())
        yield from map(self._source, self.top.entries("generators", "generator").values())

    def _damage(self) -> dict[str, dict[str, Floats]]:
        """For each line that some storm hits, and each of its two parameters: 0 or 1 by scenario."""
        storms, found = self.top.entries("scenarios", "scenario"), dict[str, dict[str, Floats]]()
        labels = tuple(sorted(storms, key=natural_order))
        if labels:
            self.request.registry.label_scenarios(labels, self.top.place.file)
        for position, label in enumerate(labels):
            for name, key in (("damaged", "disable_lines"), ("destroyed", "hardened_disabled_lines")):
                for line in storms[label].names(key):
                    if line not in self.lines:
                        raise storms[label].fault(f"there is no line {line}", suggest(line, self.lines, "remove it"))
                    found.setdefault(line, {}).setdefault(name, np.zeros((1, len(labels))))[0, position] = 1
        return found

    def _bus_of(self, entry: Entry, key: str) -> Word:
        if (name := entry.name(key)) not in self.buses:
            raise entry.fault(f"there is no bus {name}", suggest(name, self.buses, "name one of the file's"))
        return Word(name)

    def _bus(self, bus: Entry) -> Imported:
        keys = {"voltage_min": "min_voltage", "voltage_max": "max_voltage", "x": "x", "y": "y"}
        values: dict[str, Value] = {name: Quantity(bus.number(key)) for name, key in keys.items() if bus.has(key)}
        return _made("FeederBus", bus, values | {"nominal_voltage": quantity(_BASE_KV, "kV")})

    def _line(self, line: Entry) -> Imported:
        values: dict[str, Value] = {"from": self._bus_of(line, "node1_id"), "to": self._bus_of(line, "node2_id")}
        values |= {"length": quantity(line.number("length") * _KM, "km"), "code": Word(self._code(line))}
        if (capacity := line.number("capacity", _UNLIMITED)) < _UNLIMITED:
            values["capacity"] = quantity(capacity * len(line.phases()) * _BASE_KW, "kVA")
        if line.flag("is_transformer") and self.top.has("phase_variation"):
            values["phase_variation"] = Quantity(self.top.number("phase_variation"))
        costs = {"harden_cost": "harden_cost"} if line.flag("can_harden", True) else {}
        if line.flag("is_new"):
            values["build_cost"] = quantity(line.number("construction_cost"), "money")
        elif line.flag("has_switch"):
            values["has_switch"] = True
        elif line.flag("can_add_switch", True):
            costs["switch_cost"] = "switch_cost"
        offered = {name: line.number(key, _UNLIMITED) for name, key in costs.items()}
        values |= {name: quantity(cost, "money") for name, cost in offered.items() if cost < _UNLIMITED}
        for name, states in self.damage.get(line.name(), {}).items():
            values[name] = True if states.all() else Quantity(Profile(states, "none", line.place))
        return _made("FeederLine", line, values)

    def _code(self, line: Entry) -> str:
        """A code for each set of phases that uses one of the file's, whose layout depends on the phases."""
        if (number := line.name("line_code")) not in self.codes:
            raise line.fault(f"there is no line code {number}", "name one of the file's")
        code, phases = self.codes[number], line.phases() or [0]
        name = f"code{number}" + f"_{''.join('abc'[phase] for phase in phases)}" * (len(phases) < 3)
        if name not in self.line_codes:
            values: dict[str, Value] = {}
            for parameter, key in (("resistance", "rmatrix"), ("reactance", "xmatrix")):
                matrix = _of_phases(np.array(code.matrix(key)), phases) * _BASE_OHM / _KM
                values[parameter] = tuple(tuple(quantity(float(x), "ohm/km") for x in row) for row in matrix)
            self.line_codes[name] = Imported("LineCode", name, values, code.place)
        return name

    def _load(self, load: Entry) -> Imported:
        values = {"p": _powers(load.by_phase("max_real_phase")), "q": _powers(load.by_phase("max_reactive_phase"))}
        where: dict[str, Value] = {"bus": self._bus_of(load, "node_id"), "critical": load.flag("is_critical")}
        return _made("FeederLoad", load, values | where)

    def _source(self, source: Entry) -> Imported:
        """No limit need exceed the whole load. The first that exists and can carry all of it is the grid above."""
        values: dict[str, Value] = {"bus": self._bus_of(source, "node_id")}
        real, reactive = (np.array(source.by_phase(key)) for key in self.demand)
        real_load, reactive_load = (total[source.phases()] for total in self.demand.values())
        if source.flag("is_new"):
            if (largest := source.number("max_microgrid", 0.0)) > 0:
                real = reactive = np.minimum(largest, np.maximum(real_load, reactive_load))
            fixed, price = source.number("microgrid_fixed_cost", 0.0), source.number("microgrid_cost", 0.0)
            if self.fits_sizes:
                values["size_cost"] = quantity(price / _BASE_KW, "money/kW")
            else:
                fixed += price * float(np.minimum(real, np.maximum(real_load, reactive_load)).sum())
            values["build_cost"] = quantity(fixed, "money")
        elif not self.has_substation and (real >= real_load).all() and (reactive >= reactive_load).all():
            self.has_substation = True
            return _made("Substation", source, values)
        limits = {"p_max": real, "q_max": reactive}
        values |= {name: _powers(np.minimum(limit, _UNLIMITED).tolist()) for name, limit in limits.items()}
        return _made("FeederGenerator", source, values)


def _made(component: str, entry: Entry, values: dict[str, Value]) -> Imported:
    phases = tuple(Word("abc"[phase]) for phase in entry.phases())
    return Imported(component, entry.name(), values | {"phases": phases}, entry.place)


def _powers(per_unit: list[float]) -> Value:
    return tuple(quantity(power * _BASE_KW, "kW") for power in per_unit)


def _of_phases(matrix: Floats, phases: list[int]) -> Floats:
    """Files give a line of fewer phases a full matrix, or its own in the top left corner or in the first cells."""
    matrix, count = np.where(np.abs(matrix) < 1e-100, 0.0, matrix), len(phases)
    if not matrix.ravel()[count**2 :].any():
        return matrix.ravel()[: count**2].reshape(count, count)
    is_in_corner = not (matrix[count:].any() or matrix[:, count:].any())
    return matrix[:count, :count] if is_in_corner else matrix[np.ix_(phases, phases)]


IMPORTER = Importer(lambda request: _Case(request).read(), options=("fit_sizes",))
