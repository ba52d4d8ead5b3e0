"""The sections on how the system runs under the plan. Each is left out if the study lacks its components."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...dsl.faults import listing
from ..arrays import reported_names
from ..charts.canvas import ALARM, FULL_WIDTH, HALF_WIDTH, INK, PALETTE
from ..charts.lines import Trace
from ..wording import counted, rounded
from .limits import level_section, pressure_section
from .panels import Panel, Section, band_note, filled, panel_of, sentences, time_chart, trace_of
from .readings import NEGLIGIBLE, Reader
from .supply import supply_section

_MOST_STEPS_SIDE_BY_SIDE = 60


def operation_sections(reader: Reader) -> list[Section]:
    volume_limits = ["HydroPlant.volume_min", "HydroPlant.volume_max"]
    sections = [
        _resources(reader),
        _outage_risk(reader),
        _capacity_margin(reader),
        supply_section(reader, "Dispatch", "Bus", "load", "load"),
        _prices(reader),
        level_section(reader, "Batteries", "Battery.level", "Content", ["Battery.level_max"]),
        level_section(reader, "Reservoirs", "HydroPlant.volume", "Volume", volume_limits),
        supply_section(reader, "Gas supply", "GasNode", "demand", "gas demand"),
        pressure_section(reader),
        level_section(reader, "Gas stores", "GasStore.level", "Content", ["GasStore.level_max"]),
        *_users_own(reader),
    ]
    return [section for section in sections if section]


def _resources(reader: Reader) -> Section | None:
    section = level_section(reader, "Crews and other resources", "Resource.used", "In use", ["Resource.capacity"])
    if not (section and (extra := reader.of_library("Resource.extra"))):
        return section
    hired = [
        f"{name} (up to {rounded(units.max())} more, in {counted(int((units > NEGLIGIBLE).sum()), 'period')})"
        for name, units in zip(extra.names, extra.mean, strict=True)
        if units.max() > NEGLIGIBLE
    ]
    alert = f"The plan hires beyond the capacity: {listing(hired, 4)}." if hired else ""
    return replace(section, lead=sentences(section.lead, alert), alert=alert)


def _outage_risk(reader: Reader) -> Section | None:
    if not (mean := reader.of_library("RiskMeasure.mean")):
        return None
    title, mean = "Risk of the works", mean.take([0])
    traces = [filled(trace_of(reader, mean, "Mean", PALETTE[0]))]
    if (excess := reader.of_library("RiskMeasure.excess")) and excess.names[0] == mean.names[0]:
        traces.append(trace_of(reader, replace(mean, values=mean.values + excess.values[:1]), "With the excess", ALARM))
    when = reader.when(mean.grain, int(mean.mean.argmax()))
    peak = f"The mean is highest{when}, at {rounded(mean.mean.max())} {mean.unit}".strip()
    lead = sentences(reader.doc("RiskMeasure.total"), f"{peak}.")
    return Section(title, lead, [Panel("", time_chart(reader, title, mean, traces, FULL_WIDTH))])


def _capacity_margin(reader: Reader) -> Section | None:
    capacity, load = reader.of_library("Bus.capacity"), reader.of_library("Bus.load")
    if not (capacity and load and capacity.values.any() and (margin := reader.of_library("capacity_margin"))):
        return None
    means, title = margin.mean[0], "Capacity margin"
    least = f"The least {'expected ' if margin.is_uncertain else ''}margin is {rounded(means.min())} {margin.unit}"
    lead = sentences(reader.doc("capacity_margin"), f"{least}{reader.when(margin.grain, int(means.argmin()))}.")
    if len(means) == 1:
        return Section(title, lead)
    capacity, load = capacity.total(""), load.total("")
    sides = [trace_of(reader, capacity, "Capacity in service", PALETTE[0]), trace_of(reader, load, "Load", INK)]
    note, line = band_note(reader, margin, capacity, load), trace_of(reader, margin, "Margin", PALETTE[2])
    difference = [line if note else filled(line)]
    deficit = np.minimum(reader.extremes(means, means, margin.grain)[0], 0)
    if deficit.min() < -NEGLIGIBLE:
        difference.append(Trace("Shortfall", ALARM, area=(deficit, np.zeros(len(deficit))), opacity=0.7))
    width = HALF_WIDTH if len(means) <= _MOST_STEPS_SIDE_BY_SIDE else FULL_WIDTH
    figures = (time_chart(reader, title, margin, traces, width) for traces in (sides, difference))
    panels = [Panel("", figure, is_half=width < FULL_WIDTH) for figure in figures]
    return Section(title, sentences(lead, note), panels)


def _prices(reader: Reader) -> Section | None:
    prices = reader.of_library("Bus.price")
    if not prices or np.nanmax(np.abs(prices.values)) <= NEGLIGIBLE:
        return None
    most = np.nanmax(prices.mean)
    panel = panel_of(reader, "Prices", prices, may_squeeze=True)
    where = np.unravel_index(np.nanargmax(prices.mean), prices.mean.shape)
    peak = f"{rounded(most)} {prices.unit}, at {prices.names[where[0]]}{reader.when(prices.grain, int(where[1]))}"
    highest = f"The highest {'expected ' if prices.is_uncertain else ''}price is {peak}."
    return Section("Prices", sentences(reader.doc("Bus.price"), highest), [replace(panel, title="")])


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
                panels.append(replace(panel, note=sentences(reader.doc(name), panel.note)))
        yield Section(title or "The study's own variables", reader.catalogue[names[0]][0].doc, panels)
