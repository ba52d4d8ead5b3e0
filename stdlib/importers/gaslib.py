"""`import gaslib`: a network, and optionally its nomination and its compressor machines, in any order."""

import math
from collections.abc import Iterable, Iterator
from statistics import fmean

from ...dsl.data.importing import Imported, Importer, ImportRequest
from ...dsl.data.values import Quantity, Value, Word
from ...dsl.faults import DataPlace, InputError
from .gaslib_machines import greatest_ratio
from .gaslib_xml import Element, read_xml
from .quantities import quantity

_ROOTS = {"network": "network", "boundaryValue": "nomination", "compressorStations": "compressor file"}
_PROPERTIES = {
    "density": ("normDensity", "kg/m3"),
    "heating_value": ("calorificValue", "MJ/m3"),
    "temperature": ("gasTemperature", "K"),
    "critical_pressure": ("pseudocriticalPressure", "bar"),
    "critical_temperature": ("pseudocriticalTemperature", "K"),
}
_STATION_LOSSES = {"pressureLossIn": "bar", "pressureLossOut": "bar", "dragFactorIn": "1", "dragFactorOut": "1"}
# Entries and exits that differ by less than this share were meant to balance.
ROUNDING = 1e-3


class _Network:
    def __init__(self, request: ImportRequest):
        self.request, self.roots = request, dict[str, Element]()
        for file in request.files:
            root = read_xml(request.access.read_bytes(file), file.name)
            if root.tag not in _ROOTS:
                raise root.fault("this is not a GasLib file", "give a .net, .scn or .cs file")
            if self.roots.setdefault(root.tag, root) is not root:
                raise root.fault(f"this is a second {_ROOTS[root.tag]}", "give one of each kind")
        if "network" not in self.roots:
            raise InputError("there is no network among the files", "add the .net file", data=DataPlace(file.name))
        network = self.roots["network"]
        self.nodes = _by_id(node for group in network.within("nodes") for node in group.children)
        self.arcs = _by_id(arc for group in network.within("connections") for arc in group.children)
        self.sources = [node for node in self.nodes.values() if node.tag == "source"]
        if not self.sources:
            raise network.fault("the network has no source", "add one")
        self.gas = {name: fmean(s.number(*written) for s in self.sources) for name, written in _PROPERTIES.items()}
        self.pressures = {
            name: [node.number("pressureMin", "bar"), node.number("pressureMax", "bar")]
            for name, node in self.nodes.items()
        }
        self.flows = {
            name: [node.number("flowMin", "m3/s"), node.number("flowMax", "m3/s")]
            for name, node in self.nodes.items()
            if node.tag != "innode"
        }
        self.machines = _by_id(self.roots["compressorStations"].children) if "compressorStations" in self.roots else {}
        self.left_out: dict[str, None] = {}

    def read(self) -> list[Imported]:
        network = self.roots["network"]
        for name, station in self.machines.items():
            if name not in self.arcs:
                raise station.fault(f"the network has no station {name}", "give the file that belongs to it")
        if "boundaryValue" in self.roots:
            self._nominate(self.roots["boundaryValue"])
        else:
            self.request.warn("there is no nomination, so nothing is demanded", "add the .scn file", network.place)
        self._note(len({node.number("height", "m", 0) for node in self.nodes.values()}) > 1, "heights")
        mixed = any(len({source.number(*written) for source in self.sources}) > 1 for written in _PROPERTIES.values())
        self._note(mixed, "the mixing of gases (the sources' mean is used)")
        properties: dict[str, Value] = {name: quantity(self.gas[name], unit) for name, (_, unit) in _PROPERTIES.items()}
        arcs = [self._arc(arc) for arc in self.arcs.values()]
        if self.left_out:
            self.request.warn(f"not modelled: {'; '.join(self.left_out)}", "", DataPlace(network.place.file))
        return [Imported("Gas", "gas", properties, self.sources[0].place), *self._nodes(), *arcs]

    def _note(self, applies: object, what: str) -> None:
        if applies:
            self.left_out[what] = None

    def _nominate(self, root: Element) -> None:
        scenarios = list(root.within("scenario"))
        if len(scenarios) != 1:
            raise root.fault(f"it holds {len(scenarios)} scenarios", "give a file with one")
        for entry in scenarios[0].children:
            self._note(entry.tag not in ("node", "scenarioProbability", "meta"), f"the nomination's {entry.tag}")
        nominated = _by_id(scenarios[0].within("node"))
        for name, entry in nominated.items():
            if name not in self.flows:
                raise entry.fault(f"the network has no entry or exit {name}", "give the nomination that belongs to it")
            if (entry["type"] == "entry") != (self.nodes[name].tag == "source"):
                raise entry.fault(f"{name} is a {self.nodes[name].tag} in the network", "correct its type")
            for item in entry.children:
                self._note(item.tag not in ("flow", "pressure"), f"the nomination's {item.tag}")
                if item.tag in ("flow", "pressure") and item["bound"] not in ("lower", "upper", "both"):
                    raise item.fault(f"there is no bound {item['bound']}", "write lower, upper or both")
                for end, tighter in ((0, max), (1, min)) if item.tag in ("flow", "pressure") else ():
                    if item["bound"] != ("upper", "lower")[end] and item.tag == "flow":
                        self.flows[name][end] = item.value("m3/s")
                    elif item["bound"] != ("upper", "lower")[end]:
                        self.pressures[name][end] = tighter(self.pressures[name][end], item.value("bar"))
        self._balance(root)

    def _balance(self, root: Element) -> None:
        if any(low != high for low, high in self.flows.values()):
            return
        entering = sum(self.flows[source["id"]][0] for source in self.sources)
        leaving = sum(low for low, _ in self.flows.values()) - entering
        if not math.isclose(entering, leaving, rel_tol=1e-9):
            is_rounding = math.isclose(entering, leaving, rel_tol=ROUNDING)
            outcome = "the entries are scaled to match" if is_rounding else "nothing can balance them"
            self.request.warn(
                f"entries and exits differ by {abs(entering - leaving):.3g} m3/s, so {outcome}", "", root.place
            )
            for source in self.sources if is_rounding else ():
                self.flows[source["id"]] = [flow * leaving / entering for flow in self.flows[source["id"]]]

    def _nodes(self) -> Iterator[Imported]:
        for name, node in self.nodes.items():
            (least, most), (low, high) = self.pressures[name], self.flows.get(name, (0, 0))
            values: dict[str, Value] = {"pressure_min": quantity(least, "bar"), "pressure_max": quantity(most, "bar")}
            if node.tag == "sink":
                values["demand"] = quantity(low, "m3/s")
                # What an exit may take beyond its least is a well that runs backwards.
                low, high = low - high if "boundaryValue" in self.roots else 0, 0
            yield Imported("GasNode", name, values, node.place)
            if node.tag == "source" or low:
                limits = {"flow_min": quantity(low, "m3/s"), "flow_max": quantity(high, "m3/s")}
                yield Imported("Well", name, {"node": Word(name), **limits}, node.place)

    def _arc(self, arc: Element) -> Imported:
        for end in ("from", "to"):
            if arc[end] not in self.nodes:
                raise arc.fault(f"there is no node {arc[end]}", "name one of the network's")
        component, values = self._kind(arc)
        values |= {"from": Word(arc["from"]), "to": Word(arc["to"])}
        return Imported(
            component, arc["id"], values | _take(arc, "m3/s", flow_min="flowMin", flow_max="flowMax"), arc.place
        )

    def _kind(self, arc: Element) -> tuple[str, dict[str, Value]]:
        match arc.tag:
            case "pipe":
                for limits in (self.pressures[arc["from"]], self.pressures[arc["to"]]):
                    limits[1] = min(limits[1], arc.number("pressureMax", "bar", math.inf))
                return "Pipe", _take(arc, "km", length="length") | _take(
                    arc, "mm", diameter="diameter", roughness="roughness"
                )
            case "shortPipe":
                return "ShortPipe", {}
            case "resistor" if arc.find("pressureLoss"):
                self._note(True, "that a resistor of fixed loss cannot close (it becomes a control valve)")
                return "ControlValve", {"reversible": True} | _take(
                    arc, "bar", drop_min="pressureLoss", drop_max="pressureLoss"
                )
            case "resistor":
                return "Resistor", _take(arc, "1", drag="dragFactor") | _take(arc, "mm", diameter="diameter")
            case "valve":
                self._note(arc.find("pressureDifferentialMax"), "the greatest pressure across a closed valve")
                return "Valve", {}
            case "controlValve":
                self._note(arc.find("pressureSet"), "the set pressure of a control valve")
                drops = _take(arc, "bar", drop_min="pressureDifferentialMin", drop_max="pressureDifferentialMax")
                return "ControlValve", self._station(arc) | drops
            case "compressorStation":
                return "Compressor", self._station(arc) | {"ratio_max": Quantity(self._ratio(arc))}
        raise arc.fault(f"a connection of the kind {arc.tag} is not known", "remove it, and state it in the study")

    def _station(self, arc: Element) -> dict[str, Value]:
        self._note(any(arc.number(tag, unit, 0) for tag, unit in _STATION_LOSSES.items()), "losses inside stations")
        limits = _take(arc, "bar", inlet_min="pressureInMin", outlet_max="pressureOutMax")
        return limits | {"bypass": arc.attributes.get("internalBypassRequired", "1") in ("1", "true")}

    def _ratio(self, arc: Element) -> float:
        inlet = max(arc.number("pressureInMin", "bar", 0), self.pressures[arc["from"]][0], 1)
        ratio = max(min(arc.number("pressureOutMax", "bar", math.inf), self.pressures[arc["to"]][1]) / inlet, 1)
        self._note(True, "the machines' flow ranges, power and fuel (set efficiency to burn fuel)")
        if arc["id"] not in self.machines:
            return ratio
        return min(ratio, greatest_ratio(self.machines[arc["id"]], self.gas["temperature"], self.gas["density"]))


def _by_id(elements: Iterable[Element]) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in elements:
        if found.setdefault(element["id"], element) is not element:
            raise element.fault(f"{element['id']} is listed twice", "rename one")
    return found


def _take(element: Element, unit: str, **tags: str) -> dict[str, Value]:
    """The library says which of them it cannot do without."""
    return {name: quantity(element.number(tag, unit), unit) for name, tag in tags.items() if element.find(tag)}


IMPORTER = Importer(lambda request: _Network(request).read(), most_files=3)
