"""Words for the members of a conflict: one note for each instance, and for each statement of the user's own."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ...dsl.checking.model import Contribution, Read
from ...dsl.data.horizon import Horizon
from ...dsl.data.values import Instance
from ...dsl.faults import Fault, listing
from ...dsl.grain import Grain
from ...dsl.lowering.lowered import Lowered
from .causes import Cause
from .data_behind import Datum, data_behind, show_value

_MOST_SEPARATE_NOTES = 12
_MOST_SPELLS_SHOWN = 8


@dataclass(frozen=True)
class _Note:
    causes: list[Cause]
    instance: Instance
    rules: str
    data: list[Datum]


def when(horizon: Horizon, grain: Grain, cells: Collection[int], most: int = _MOST_SPELLS_SHOWN) -> str:
    """' on 2027-03-01 and from 2027-03-04 to 2027-03-06', with its leading space; nothing if there is no time."""
    if not grain or not cells:
        return ""
    ordered = np.array(sorted(cells))
    spells = []
    for run in np.split(ordered, 1 + np.flatnonzero(np.diff(ordered) > 1)):
        first, last = horizon.label(grain, run[0]), horizon.label(grain, run[-1])
        spells.append(f"on {first}" if len(run) == 1 else f"from {first} to {last}")
    return f" {listing(spells, most)}"


def located(problem: str, repair: str, cause: Cause) -> Fault:
    """At the user's own statement, or else at their instance."""
    if cause.origin.span.source.is_library and cause.instance.span:
        return Fault(problem, repair, cause.instance.span, cause.instance.row)
    return Fault(problem, repair, cause.origin.span)


def subject(instance: Instance) -> str:
    return f"{instance}: " if instance.component.name else ""


def rule_of(cause: Cause) -> str:
    """The statement in the planner's words, with its name and the other instances that it concerns."""
    origin = cause.origin
    axes = origin.axes[1:] if cause.instance.component.name else origin.axes
    others = ", ".join(axis.labels[axis.index[cause.point]] for axis in axes)
    if cause.side:
        return f"{cause.name.lstrip('_')}{f' for {others}' if others else ''} has its {cause.side} limit"
    written = "".join(f"when {flag.span.text}: " for flag in cause.flags) + origin.span.text.split("{")[0]
    wording = origin.doc.removesuffix(".") or ("" if origin.span.source.is_library else " ".join(written.split()))
    name = " ".join(filter(None, ["" if cause.name.startswith("row_at_line_") else cause.name, others]))
    return f"{wording} ({name})" if wording and name else wording or name


def describe(lowered: Lowered, causes: Sequence[Cause]) -> list[Fault]:
    by_place: dict[tuple[Instance, object], list[Cause]] = {}
    for cause in causes:
        span = cause.origin.span
        by_place.setdefault((cause.instance, None if span.source.is_library else span), []).append(cause)
    ports = {member for cause in causes for term in cause.terms for member in term.members()}
    links = [
        rule
        for rule in lowered.dataset.model.rules_of(Contribution)
        if isinstance(rule.port.operation, Read) and rule.port.operation.member in ports
    ]
    notes = [_note(lowered, own, links) for own in by_place.values()]
    alike: dict[object, list[_Note]] = {}
    for position, note in enumerate(notes):
        key = (note.instance.component, note.rules) if len(notes) > _MOST_SEPARATE_NOTES else position
        alike.setdefault(key, []).append(note)
    faults = [_single(lowered, some[0]) if len(some) == 1 else _joint(some) for some in alike.values()]
    faults += _go_betweens(lowered, {note.instance for note in notes}, links)
    return sorted(faults, key=lambda fault: (fault.span.source.name, fault.span.start) if fault.span else ("", 0))


def _note(lowered: Lowered, causes: list[Cause], links: list[Contribution]) -> _Note:
    instance, horizon = causes[0].instance, lowered.dataset.horizon
    steps: dict[tuple[str, Grain], set[int]] = {}
    for cause in causes:
        steps.setdefault((rule_of(cause), cause.origin.grain), set()).update(cause.steps)
    rules = "; ".join(rule + when(horizon, grain, cells) for (rule, grain), cells in steps.items())
    if scenarios := sorted({scenario for cause in causes for scenario in cause.scenarios}):
        rules += f", in scenario {listing(lowered.scenarios.labels[scenario] for scenario in scenarios)}"
    terms = [term for cause in causes for term in cause.terms]
    for link in links:
        if link.scope.component in instance.component.lineage:
            terms += [*link.port.parts, *(p for scope in link.scope.chain if scope.clause for p in scope.clause.parts)]
    data = data_behind(terms, instance, lowered.dataset)
    return _Note(causes, instance, rules, [datum for datum in data if datum.matters])


def with_data(lowered: Lowered, instance: Instance, data: Sequence[Datum], causes: Sequence[Cause] = ()) -> str:
    """'capacity = 4', and so on. A series is shown at the times of the causes."""
    horizon = lowered.dataset.horizon
    steps = [
        int(step)
        for cause in causes
        if cause.origin.grain
        for step in np.flatnonzero(np.isin(horizon.cell_of(Grain.STEP, cause.origin.grain), list(cause.steps)))
    ]
    scenarios = [scenario for cause in causes for scenario in cause.scenarios]
    return ", ".join(
        f"{'' if datum.instance is instance or not datum.instance.name else f'{datum.instance.name}.'}"
        f"{datum.member.name} = {show_value(lowered, datum.value, steps, scenarios)}"
        for datum in data
    )


def _single(lowered: Lowered, note: _Note) -> Fault:
    values = with_data(lowered, note.instance, note.data, note.causes)
    return located(subject(note.instance) + note.rules, values and f"with {values}", note.causes[0])


def _joint(notes: list[_Note]) -> Fault:
    first = notes[0]
    names = listing((note.instance.name for note in notes), len(notes))
    parameters = listing(dict.fromkeys(datum.member.name for note in notes for datum in note.data), 20)
    problem = f"{first.instance.component.name} {names}, each: {first.rules}"
    return Fault(problem, parameters and f"with their {parameters}", located("", "", first.causes[0]).span)


def _go_betweens(lowered: Lowered, involved: set[Instance], links: list[Contribution]) -> list[Fault]:
    """Instances with no variables of their own, which only pass others' variables into a row of the conflict."""
    dataset, found = lowered.dataset, {}
    for link in links:
        component = link.scope.component
        if any(member.node.keyword in ("var", "plan") for base in component.lineage for member in base.members):
            continue
        for instance in set(dataset.of_type(component)) - involved:
            ends = [value for value in instance.values.values() if isinstance(value, Instance)]
            targets = [datum.value for datum in data_behind(link.port.parts, instance, dataset)]
            if any(end in targets and end in involved for end in ends):
                data = [d for d in data_behind([link.port, link.value], instance, dataset) if d.matters]
                problem = f"{instance}: it links {listing(end.name for end in ends)}"
                found[instance.number] = Fault(
                    problem, f"with {with_data(lowered, instance, data)}", instance.span, instance.row
                )
    return [found[number] for number in sorted(found)]
