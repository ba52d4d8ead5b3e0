"""The network that a study's `draw_node`, `draw_link` and `draw_mark` statements describe."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from ...dsl.data.values import Instance
from ...dsl.lowering.solution import Solution
from ..by_scenario import scenario_labels, scenario_outputs
from ..charts.canvas import ALARM, FULL_WIDTH, GREYS, HALF_WIDTH, INK, MUTED, PALETTE, Figure
from ..charts.network import CROSS, SHAPES, Link, Style, Symbol, network_chart
from ..charts.placing import place_nodes
from ..displayed import Displayed, displayed
from ..preferences import likings
from ..upgrades import taken_upgrades
from ..wording import percent
from .panels import Panel, Section

_HARDEST_SHOWN, _IN_FULL = 4, 0.9995
_DASHES = (None, "2 3", "8 2 2 2")


class _Network:
    """Each kind of link has its own dashes, each kind of mark its own shape, and each upgrade its own colour."""

    def __init__(self, solution: Solution):
        nodes, links = list(displayed(solution, "draw_node")), list(displayed(solution, "draw_link"))
        self.names = [node.instance.name for node in nodes]
        self.node_of = {float(node.instance.number): place for place, node in enumerate(nodes)}
        self.links = [link for link in links if {link.number("from"), link.number("to")} <= self.node_of.keys()]
        self.marks = [mark for mark in displayed(solution, "draw_mark") if mark.number("shown", 1) > 0.5]
        self.link_kinds = [kind for kind, _ in Counter(link.text("label") for link in self.links).most_common()]
        self.mark_kinds = list(dict.fromkeys(mark.text("label") for mark in self.marks))
        self.actions = defaultdict[Instance, list[str]](list)
        for upgrade in taken_upgrades(solution):
            self.actions[upgrade.instance].append(upgrade.text("action"))
        self.colours = dict(zip(sorted({a for own in self.actions.values() for a in own}), PALETTE * 9, strict=False))
        ends = np.array([self._ends(link) for link in self.links], dtype=np.int64).reshape(-1, 2)
        self.places = place_nodes(np.array([[node.number("x"), node.number("y")] for node in nodes]), ends)

    def _ends(self, link: Displayed) -> tuple[int, int]:
        return self.node_of[link.number("from")], self.node_of[link.number("to")]

    def _tip(self, part: Displayed, state: str = "") -> str:
        notes = ", ".join(filter(None, [*self.actions.get(part.instance, []), state]))
        return f"{part.text('label')} {part.instance.name}" + f": {notes}" * bool(notes)

    def _link_style(self, link: Displayed, scenario: int | None) -> Style:
        label = link.text("label")
        style = Style(label, MUTED, dashes=_DASHES[self.link_kinds.index(label) % len(_DASHES)])
        if scenario is not None:
            if link.number("broken", 0, scenario) > 0.5:
                return replace(style, label=f"{label}, failed", colour=ALARM)
            is_open = link.number("closed", 1, scenario) < 0.5
            return replace(style, label=f"{label}, open", colour=PALETTE[1], dashes="5 3") if is_open else style
        if link.number("shown", 1) < 0.5:
            return replace(style, label=f"{label}, not taken", colour=GREYS[1], width=1)
        if actions := self.actions.get(link.instance):
            return replace(style, label=f"{label}: {', '.join(actions)}", colour=self.colours[actions[0]], width=4)
        return style

    def _mark_style(self, mark: Displayed, scenario: int | None) -> Style:
        label = mark.text("label")
        style = Style(label, INK, shape=SHAPES[self.mark_kinds.index(label) % len(SHAPES)])
        if scenario is not None:
            is_short = mark.number("level", 1, scenario) < _IN_FULL
            return replace(style, label=f"{label}, short", colour=ALARM) if is_short else style
        actions = self.actions.get(mark.instance) if mark.number("at") in self.node_of else None
        return replace(style, label=f"{label}: {actions[0]}", colour=self.colours[actions[0]]) if actions else style

    def chart(self, title: str, width: int, scenario: int | None = None) -> Figure:
        """The plan or, given a scenario, the state in that."""
        drawn = [link for link in self.links if scenario is None or link.number("shown", 1) > 0.5]
        drawn.sort(key=lambda link: link.number("shown", 1) < 0.5)
        links = [Link(*self._ends(link), self._link_style(link, scenario), self._tip(link)) for link in drawn]
        place_of = {float(link.instance.number): len(self.names) + k for k, link in enumerate(drawn)} | self.node_of
        tips = defaultdict[tuple[int, Style], list[str]](list)
        for mark in self.marks:
            level = (
                percent(mark.number("level", 1, scenario)) if scenario is not None and "level" in mark.values else ""
            )
            if (place := place_of.get(mark.number("at"))) is not None:
                tips[place, self._mark_style(mark, scenario)].append(self._tip(mark, level))
        symbols = [Symbol(place, style, "\n".join(lines)) for (place, style), lines in tips.items()]
        cross = Style("", ALARM, shape=CROSS)
        symbols += [
            Symbol(len(self.names) + k, cross, link.tip) for k, link in enumerate(links) if link.style.colour == ALARM
        ]
        return network_chart(title, self.places, self.names, links, symbols, width)


def _network_of(solution: Solution) -> _Network | None:
    return _Network(solution) if next(displayed(solution, "draw_node"), None) else None


def network_figure(solution: Solution) -> Figure | None:
    return network.chart("The network", FULL_WIDTH) if (network := _network_of(solution)) else None


def network_sections(solution: Solution) -> list[Section]:
    """The plan, and then the scenarios that the study likes least or, among equals, in which most links fail."""
    if not (network := _network_of(solution)):
        return []
    plan = Panel("", network.chart("The network", FULL_WIDTH))
    sections = [Section("The network", "Rest the pointer on a part to see its name.", [plan])]
    labels, outputs, panels = scenario_labels(solution), scenario_outputs(solution), []
    broken = sum((link.values.get("broken", np.zeros(1)) for link in network.links), np.zeros(len(labels)))
    if not any({"broken", "closed"} & link.values.keys() for link in network.links):
        return sections
    for scenario in map(int, np.lexsort((-broken, likings(solution).round(4)))[:_HARDEST_SHOWN]):
        title, width = f"Scenario {labels[scenario]}", HALF_WIDTH if len(labels) > 1 else FULL_WIDTH
        note = "; ".join(f"{output.name} {output.shown(scenario)} {output.unit}".strip() for output in outputs)
        panels.append(Panel(title, network.chart(title, width, scenario), note, width < FULL_WIDTH))
    return [*sections, Section("The hardest scenarios" if len(labels) > len(panels) else "In operation", "", panels)]
