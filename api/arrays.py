"""A solution's variables, outputs and parameters as labelled arrays."""

import numpy as np
import xarray

from ..dsl.arrays import Ints
from ..dsl.checking.model import Component, Kind, Member, Model
from ..dsl.faults import suggest
from ..dsl.lowering.evaluator import Evaluator
from ..dsl.lowering.solution import Solution
from ..dsl.units import as_spelt, spell
from .labels import Grid, grid_of, time_coords

_REPORTED = ("var", "plan", "output")


def catalogue(solution: Evaluator) -> dict[str, tuple[Component, Member]]:
    """Every number that can be asked for, by name. What a type inherits is listed under it too."""
    model: Model = solution.dataset.model
    found: dict[str, tuple[Component, Member]] = {}
    for component in [model.study, *model.components]:
        if solution.dataset.of_type(component):
            members = (member for base in reversed(component.lineage) for member in base.members)
            numbers = (m for m in members if not _is_internal(m) and m.type.kind in (Kind.NUMBER, Kind.BOOLEAN))
            found |= {component.qualify(member.name): (component, member) for member in numbers}
    return found


def _is_internal(member: Member) -> bool:
    return member.is_private or (member.name.startswith("_") and member.node.span.source.is_library)


def reported_names(solution: Evaluator) -> list[str]:
    """The variables and outputs that exist in this study."""
    own_types = {solution.dataset.model.study, *(instance.component for instance in solution.dataset.instances)}
    return [
        name
        for name, (component, member) in catalogue(solution).items()
        if member.node.keyword in _REPORTED and component in own_types and len(_points(solution, component, member))
    ]


def _points(solution: Evaluator, component: Component, member: Member) -> Ints:
    frame = solution.frame(member.scope)
    if not component.name:
        return np.arange(frame.size)
    return np.flatnonzero(np.isin(frame.axes[0].index, solution.dataset.numbers_of(component)))


def located(solution: Evaluator, name: str, component: Component, member: Member) -> tuple[Ints, Grid]:
    """The member's points that belong to this type, and their labels."""
    points = _points(solution, component, member)
    axes = solution.frame(member.scope).take(points).axes
    axes = (solution.axis_of(component, axes[0].index), *axes[1:]) if component.name else axes
    return points, grid_of(axes, len(points), name)


def array_of(solution: Solution, name: str) -> xarray.DataArray:
    """In the declared unit, and NaN where the value does not exist."""
    known = catalogue(solution)
    if name not in known:
        raise KeyError(f"the result has no {name}; {suggest(str(name), known)}")
    component, member = known[name]
    points, grid = located(solution, name, component, member)
    with np.errstate(all="ignore"):
        value, frame = solution.member(member), solution.frame(member.scope)
        if member.value:
            value = frame.apply_mask(solution.history.blanked(value, member.value, frame))
    numbers = value.take(points).lift(member.grain).full_constant()
    structure, scenarios = solution.layout.structure, solution.lowered.scenarios
    by_scenario = numbers.shape[2] > 1 or (member.node.keyword == "var" and structure.copies.max() > 1)
    filled = np.full((grid.size, numbers.shape[1], len(scenarios) if by_scenario else 1), np.nan)
    unit = as_spelt(member.type.unit)
    filled[grid.positions] = (numbers - unit.offset) / unit.factor + 0.0
    coords = grid.coords | time_coords(solution.horizon, member.grain)
    coords |= {"scenario": scenarios.labels} if by_scenario else {}
    attributes = {"units": spell(unit, solution.dataset.currency)} | ({"description": member.doc} if member.doc else {})
    shape = [len(labels) for labels in coords.values()]
    array = xarray.DataArray(filled.reshape(shape), coords, tuple(coords), name, attributes)
    if member.grain:
        # On the labels themselves, so that one array still tells its clock when it is handed to another study.
        zone = solution.horizon.zone
        clock = {"time_labels": "UTC", "timezone": str(zone)} if zone else {"time_labels": "local"}
        array[member.grain.dimension].attrs.update(clock)
    return array


def dataset_of(solution: Solution) -> xarray.Dataset:
    arrays, scenarios = [array_of(solution, name) for name in reported_names(solution)], solution.lowered.scenarios
    if any("scenario" in array.dims for array in arrays):
        coords = {"scenario": scenarios.labels}
        arrays.append(xarray.DataArray(scenarios.probabilities, coords, name="scenario.probability"))
    labels = _all_labels(arrays)
    variables = {}
    for array in arrays:
        widened = array.reindex({d: labels[str(d)] for d in array.dims if d not in ("time", "period")})
        # A variable cannot share its name with a dimension.
        variables[f"{array.name}_" if array.name in labels else array.name] = widened
    return xarray.Dataset(variables)


def _all_labels(arrays: list[xarray.DataArray]) -> dict[str, list[object]]:
    """By dimension. The fullest list comes first, so that instances keep the study's order."""
    labels: dict[str, list[object]] = {}
    for array in sorted(arrays, key=lambda array: -array.size):
        for dimension in map(str, array.dims):
            labels[dimension] = list(dict.fromkeys([*labels.get(dimension, []), *array[dimension].values]))
    return labels
