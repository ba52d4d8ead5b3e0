"""`Result.plot`."""

from collections.abc import Sequence

from ...dsl.faults import InputError, suggest
from ...dsl.lowering.solution import Solution
from ..charts.canvas import Figure
from ..schedule import Entry
from .drawing import network_figure
from .gantt import gantt_of
from .panels import panel_of
from .readings import Reader


def plot(solution: Solution, entries: list[Entry], name: str | None, instances: Sequence[str] | None) -> Figure:
    if name is None and not entries and (network := network_figure(solution)):
        return network
    if name is None:
        names = [entry.work.instance.name for entry in entries]
        wanted = set(_chosen(names, instances, "the schedule"))
        return gantt_of(solution.lowered, [entry for entry in entries if entry.work.instance.name in wanted]).figure()
    reader = Reader(solution)
    readings = reader.read(name)
    return panel_of(reader, name, readings.named(_chosen(readings.names, instances, name))).figure


def _chosen(known: list[str], instances: Sequence[str] | None, subject: str) -> list[str]:
    chosen = known if instances is None else [instances] if isinstance(instances, str) else list(instances)
    for name in chosen:
        if name not in known:
            raise KeyError(f"{subject} has no {name}; {suggest(str(name), known)}")
    if not chosen:
        raise InputError(f"{subject} has no values to plot", "name another; keys() lists them")
    return chosen
