"""Who supplies a network at each step, and what demand goes unserved."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, cycle

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.data.values import Instance
from ...dsl.grain import Grain
from ..charts.canvas import ALARM, FULL_WIDTH, GREYS, INK, PALETTE
from ..charts.lines import Trace
from ..wording import counted, rounded
from .panels import Panel, Section, panel_of, sentences, stretch_name, time_chart
from .readings import NEGLIGIBLE, Reader, Readings

Layer = tuple[str, str, Floats]
_MOST_NAMED, _LEAST_SHARE_NAMED = 10, 0.04


def supply_section(reader: Reader, title: str, node: str, demand_name: str, noun: str) -> Section | None:
    """Whatever adds to the nodes' `injection` is stacked, so a user's own plant appears beside the library's."""
    demand, shed = reader.of_library(f"{node}.{demand_name}"), reader.of_library(f"{node}.shed")
    if not (demand and shed):
        return None
    contributors = reader.contributors(f"{node}.injection")
    added = {owner: series for owner, series in contributors.items() if np.abs(series).max() > NEGLIGIBLE}
    demand, shed = demand.total(""), shed.total("")
    alert = _shortfall(reader, shed, noun)
    lead = alert or (f"All {noun} is served." if demand.values.max() > 0 else "")
    if not added:
        return Section(title, lead, alert=alert) if lead else None
    averaged_over = ["the scenarios"] if reader.solution.layout.structure.copies.max() > 1 else []
    if reader.horizon.count(Grain.STEP) == 1:
        values = np.array(list(added.values()))[:, :, None]
        panel = panel_of(reader, title, replace(demand, names=_labels(list(added)), values=values))
    else:
        layers = [*_layers(added), ("Not served", ALARM, shed.mean[0])]
        line = Trace(noun.capitalize(), INK, reader.averaged(demand.mean[0], Grain.STEP))
        figure = time_chart(reader, title, demand, [*_stacked(reader, layers), line], FULL_WIDTH)
        draws = any(series.min() < -NEGLIGIBLE for _, _, series in layers)
        panel = Panel("", figure, "What is drawn from the network, or sold, lies below zero." if draws else "")
        averaged_over += filter(None, [stretch_name(reader, Grain.STEP)])
    note = sentences(panel.note, f"Means over {' and '.join(averaged_over)}." if averaged_over else "")
    return Section(title, lead, [replace(panel, title="", note=note)], alert)


def _shortfall(reader: Reader, shed: Readings, noun: str) -> str:
    is_short, means = shed.values[0] > 100 * NEGLIGIBLE, shed.mean[0]
    if not is_short.any():
        return ""
    most = f"{rounded(means.max())} {shed.unit}{reader.when(Grain.STEP, int(means.argmax()))}"
    if shed.is_uncertain:
        chance = rounded(100 * float(is_short.any(axis=0) @ shed.probabilities))
        return f"With a probability of {chance} %, some {noun} goes unserved. The expected shortfall peaks at {most}."
    steps = counted(int(is_short.any(axis=1).sum()), "step")
    return f"Some {noun} goes unserved in {steps}. The shortfall peaks at {most}."


def _labels(owners: list[Instance]) -> list[str]:
    names = [owner.name for owner in owners]
    return names if all(names) and len(set(names)) == len(names) else list(map(str, owners))


def _layers(added: dict[Instance, Floats]) -> list[Layer]:
    """The largest lie lowest. Of many, all but a few are summed by type."""
    sizes = {owner: float(np.abs(series).sum()) for owner, series in added.items()}
    ranked, total, count = sorted(sizes, key=lambda owner: -sizes[owner]), sum(sizes.values()), len(sizes)
    if count > _MOST_NAMED:
        count = min(_MOST_NAMED // 2, sum(size >= _LEAST_SHARE_NAMED * total for size in sizes.values()))
    groups = {label: [owner] for label, owner in zip(_labels(ranked[:count]), ranked, strict=False)}
    by_type: dict[str, list[Instance]] = {}
    for owner in ranked[count:]:
        by_type.setdefault(owner.component.name, []).append(owner)
    for kind, owners in by_type.items():
        more = " more" if any(owner.component.name == kind for owner in ranked[:count]) else ""
        groups[f"{kind} ({len(owners):,}{more})" if len(owners) > 1 else str(owners[0])] = owners
    return [
        (label, colour, np.sum([added[owner] for owner in owners], axis=0))
        for (label, owners), colour in zip(groups.items(), chain(PALETTE, cycle(GREYS)), strict=False)
    ]


def _stacked(reader: Reader, layers: list[Layer]) -> Iterator[Trace]:
    for side in (np.maximum, np.minimum):
        base = np.zeros(len(reader.edges(Grain.STEP)) - 1)
        for label, colour, series in layers:
            part = reader.averaged(side(series, 0), Grain.STEP)
            if np.abs(part).max() > NEGLIGIBLE:
                yield Trace(label, colour, area=(base, base + part), opacity=0.9)
                base = base + part
