"""The sections on how the system runs under the plan. Each is left out if the study lacks its components."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.data.values import Instance
from ...dsl.grain import Grain
from ..arrays import reported_names
from ..charts.canvas import ALARM, FULL_WIDTH, GREYS, HALF_WIDTH, INK, PALETTE
from ..charts.lines import Trace
from ..wording import counted, rounded
from .panels import Panel, Section, band_note, limit_trace, panel_of, sentences, stretch_name, time_chart, trace_of
from .readings import NEGLIGIBLE, Reader, Readings

MOST_PANELS = 12


def operation_sections(reader: Reader) -> list[Section]:
    sections = [
        _within_limits(reader, "Crews and other resources", "Resource.used", {"Resource.capacity": "Capacity"}),
        _capacity_margin(reader),
        _dispatch(reader, "Dispatch", "Bus.injection", "Bus.load", "Bus.shed"),
        _prices(reader),
        _within_limits(reader, "Batteries", "Battery.level", {"Battery.level_max": "Capacity"}),
        _within_limits(reader, "Reservoirs", "HydroPlant.volume", _limits("HydroPlant.volume")),
        _dispatch(reader, "Gas supply", "GasNode.injection", "GasNode.demand", "GasNode.shed"),
        _within_limits(reader, "Gas pressures", "GasNode.pressure", _limits("GasNode.pressure"), from_zero=False),
        _within_limits(reader, "Gas stores", "GasStore.level", {"GasStore.level_max": "Capacity"}),
        *_users_own(reader),
    ]
    return [section for section in sections if section]


def _limits(name: str) -> dict[str, str]:
    return {f"{name}_min": "Limits", f"{name}_max": "Limits"}


def _doc(reader: Reader, name: str) -> str:
    return reader.catalogue[name][1].doc


def _when(reader: Reader, grain: Grain, cell: int) -> str:
    return f" on {reader.horizon.label(grain, cell)}" if reader.horizon.count(grain) > 1 else ""


def _within_limits(
    reader: Reader, title: str, name: str, limit_labels: dict[str, str], from_zero: bool = True
) -> Section | None:
    """A chart for each instance. Of many, those that come nearest to a limit."""
    if not (readings := reader.of_library(name)):
        return None
    if readings.values.shape[1] == 1:
        return Section(title, _doc(reader, name), [replace(panel_of(reader, title, readings), title="")])
    limits = [(reader.read(limit).named(readings.names), label) for limit, label in limit_labels.items()]
    count, panels = len(readings.names), []
    distance = np.min([np.abs(readings.mean - limit.mean).min(axis=1) for limit, _ in limits], axis=0)
    width = HALF_WIDTH if count > 1 else FULL_WIDTH
    for point in sorted(np.argsort(distance, kind="stable")[:MOST_PANELS]):
        one, label = readings.take([point]), name.partition(".")[2].capitalize()
        traces = [limit_trace(reader, limit.take([point]), text, one.grain) for limit, text in limits]
        traces.append(trace_of(reader, one, label, PALETTE[0]))
        figure = time_chart(reader, f"{title}: {one.names[0]}", one, traces, width, from_zero)
        panels.append(Panel(one.names[0], figure, is_half=count > 1))
    chosen = f"These {MOST_PANELS} of {count:,} come nearest to a limit." if count > MOST_PANELS else ""
    return Section(title, sentences(_doc(reader, name), chosen, band_note(reader, readings)), panels)


def _capacity_margin(reader: Reader) -> Section | None:
    capacity, load = reader.of_library("Bus.capacity"), reader.of_library("Bus.load")
    if not (capacity and load and capacity.values.any() and (margin := reader.of_library("capacity_margin"))):
        return None
    means, title = margin.mean[0], "Capacity margin"
    least = f"The least {'expected ' * margin.is_uncertain}margin is {rounded(means.min())} {margin.unit}"
    lead = sentences(_doc(reader, "capacity_margin"), f"{least}{_when(reader, margin.grain, int(means.argmin()))}.")
    if len(means) == 1:
        return Section(title, lead)
    capacity, load = capacity.total("In service"), load.total("Load")
    traces = [
        trace_of(reader, capacity, "Capacity in service", PALETTE[0]),
        trace_of(reader, load, "Load", INK),
        margin_trace := trace_of(reader, margin, "Margin", PALETTE[2]),
    ]
    if margin_trace.line is not None and not margin_trace.area:
        zero = np.zeros_like(margin_trace.line)
        traces[-1] = replace(margin_trace, area=(zero, np.maximum(margin_trace.line, 0)))
        if margin_trace.line.min() < -NEGLIGIBLE:
            traces.append(Trace("Shortfall", ALARM, area=(np.minimum(margin_trace.line, 0), zero), opacity=0.5))
    figure = time_chart(reader, title, margin, traces, FULL_WIDTH)
    return Section(title, lead, [Panel("", figure, band_note(reader, margin, capacity, load))])


def _dispatch(reader: Reader, title: str, port: str, demand_name: str, shed_name: str) -> Section | None:
    """Whatever adds to the port is stacked, so a user's own plant appears beside the library's."""
    demand, shed = reader.of_library(demand_name), reader.of_library(shed_name)
    if not (demand and shed and port in reader.catalogue):
        return None
    added = {owner: series for owner, series in reader.contributors(port).items() if np.abs(series).max() > NEGLIGIBLE}
    demand, shed, noun = demand.total(""), shed.total("Not served"), demand_name.partition(".")[2]
    lead = _shedding(reader, shed, noun)
    if not added:
        return Section(title, lead) if demand.values.any() else None
    is_uncertain = bool(reader.solution.layout.structure.copies.max() > 1)
    if reader.horizon.count(Grain.STEP) == 1:
        values = np.array(list(added.values()))[:, :, None]
        panel = panel_of(reader, title, replace(demand, names=_labels(list(added)), values=values))
        return Section(title, sentences(lead, "Means over the scenarios." * is_uncertain), [replace(panel, title="")])
    layers = _layers(added)
    layers += [("Not served", ALARM, shed.mean[0])] if shed.mean.max() > NEGLIGIBLE else []
    traces = [*_stacked(reader, layers), Trace(noun.capitalize(), INK, reader.averaged(demand.mean[0], Grain.STEP))]
    over = " and ".join(filter(None, ["the scenarios" * is_uncertain, stretch_name(reader, Grain.STEP)]))
    draws = any(series.min() < -NEGLIGIBLE for _, _, series in layers)
    note = sentences(f"Means over {over}." if over else "", "What is drawn from the network lies below zero." * draws)
    return Section(title, lead, [Panel("", time_chart(reader, title, demand, traces, FULL_WIDTH), note)])


def _shedding(reader: Reader, shed: Readings, noun: str) -> str:
    means = shed.mean[0]
    if shed.values.max() <= NEGLIGIBLE:
        return f"All {noun} is served."
    steps = counted(int((shed.values[0].max(axis=1) > NEGLIGIBLE).sum()), "step")
    most = f"{rounded(means.max())} {shed.unit}{_when(reader, Grain.STEP, int(means.argmax()))}"
    if shed.is_uncertain:
        return f"In some scenarios not all {noun} is served, in {steps}. The expected shortfall peaks at {most}."
    return f"Not all {noun} is served in {steps}. The shortfall peaks at {most}."


def _labels(owners: list[Instance]) -> list[str]:
    names = [owner.name for owner in owners]
    return names if all(names) and len(set(names)) == len(names) else list(map(str, owners))


def _layers(added: dict[Instance, Floats]) -> list[tuple[str, str, Floats]]:
    """The largest have a colour each and lie lowest; the others are summed by type."""
    ranked = sorted(added, key=lambda owner: -np.abs(added[owner]).sum())
    named, others = ranked[: len(PALETTE)], dict[str, list[Instance]]()
    for owner in ranked[len(PALETTE) :]:
        others.setdefault(owner.component.name, []).append(owner)
    layers = list(zip(_labels(named), PALETTE, (added[owner] for owner in named), strict=False))
    for count, (kind, owners) in enumerate(others.items()):
        label = f"{kind}: {len(owners):,} more" if len(owners) > 1 else _labels(owners)[0]
        layers.append((label, GREYS[count % len(GREYS)], np.sum([added[owner] for owner in owners], axis=0)))
    return layers


def _stacked(reader: Reader, layers: list[tuple[str, str, Floats]]) -> Iterator[Trace]:
    for side in (np.maximum, np.minimum):
        base = np.zeros(len(reader.edges(Grain.STEP)) - 1)
        for label, colour, series in layers:
            part = reader.averaged(side(series, 0), Grain.STEP)
            if np.abs(part).max() > NEGLIGIBLE:
                yield Trace(label, colour, area=(base, base + part), opacity=0.9)
                base = base + part


def _prices(reader: Reader) -> Section | None:
    prices = reader.of_library("Bus.price")
    if not prices or np.nanmax(np.abs(prices.values)) <= NEGLIGIBLE:
        return None
    return Section("Prices", _doc(reader, "Bus.price"), [replace(panel_of(reader, "Prices", prices), title="")])


def _users_own(reader: Reader) -> Iterator[Section]:
    """A section for each component of the user's, with a chart for each variable and output that it declares."""
    by_component: dict[str, list[str]] = {}
    for name in reported_names(reader.solution):
        component, member = reader.catalogue[name]
        if not member.node.span.source.is_library:
            by_component.setdefault(component.name, []).append(name)
    for title, names in by_component.items():
        panels, width = [], HALF_WIDTH if len(names) > 1 else FULL_WIDTH
        for name in names:
            if (readings := reader.read(name)).names:
                panel = panel_of(reader, reader.catalogue[name][1].name, readings, width)
                panels.append(replace(panel, note=sentences(_doc(reader, name), panel.note)))
        yield Section(title or "The study's own variables", reader.catalogue[names[0]][0].doc, panels)
