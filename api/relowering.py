"""Lowers a study again, with other data or more leeway, and keeps the rows that a question has added to it."""

from collections import Counter
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ..dsl.arrays import Ints
from ..dsl.compiled.problem import Problem, Rows
from ..dsl.compiled.source_map import Group
from ..dsl.data.binding import Edits, bind
from ..dsl.data.dataset import Dataset
from ..dsl.data.registry import Registry
from ..dsl.faults import FaultLog, InputError
from ..dsl.lowering.leeway import Leeway
from ..dsl.lowering.lowered import Lowered, lower
from ..stdlib import LIBRARIES


def lowered_again(
    lowered: Lowered,
    edits: Edits | None = None,
    levels: Mapping[str, float] | None = None,
    leeway: Leeway | None = None,
) -> Lowered:
    """Raises StudyError or InputError if the study does not allow the edits."""
    dataset, scenarios = lowered.dataset, lowered.scenarios
    with np.errstate(all="ignore"):
        if edits and dataset.registry.consulted.isdisjoint(edits):
            dataset = _amended(dataset, edits)
        elif edits:
            dataset = _bound_again(dataset, edits)
            scenarios = dataset.scenarios() if dataset.sources else scenarios
        again = lower(dataset, scenarios, FaultLog(), levels, leeway or lowered.evaluator.builder.leeway)
    return replace(again, problem=_with_added_rows(again.problem, lowered))


def _amended(dataset: Dataset, edits: Edits) -> Dataset:
    """Equations know an instance by its number, so a copy can stand in for it."""
    registry = copy(dataset.registry)
    registry.instances = list(registry.instances)
    for (instance, member), value in edits.items():
        if instance.component is dataset.model.study:
            registry.study = replace(registry.study, values=registry.study.values | {member: value})
        else:
            current = registry.instances[instance.number]
            registry.instances[instance.number] = replace(current, values=current.values | {member: value})
    return replace(dataset, registry=registry, _of_type={})


def _bound_again(dataset: Dataset, edits: Edits) -> Dataset:
    """The whole data pass, since other values follow those that are edited."""
    earlier, log = dataset.registry, FaultLog()
    registry = Registry(earlier.model, earlier.access, earlier.units, log, earlier.functions)
    again = bind(registry, LIBRARIES.importers(), dataset.source.start, edits)
    log.raise_errors()
    if again is None or list(map(str, again.instances)) != list(map(str, dataset.instances)):
        raise InputError("this value changes which instances the study has")
    return again


def _with_added_rows(problem: Problem, source: Lowered) -> Problem:
    """Such as those that hold it to a given plan."""
    first, earlier = source.evaluator.builder.row_count, source.problem
    if first == earlier.row_count:
        return problem
    assert earlier.source_map is not None
    assert problem.source_map is not None
    added = earlier.pattern[first:]
    columns = matching_positions(earlier.source_map.columns, problem.source_map.columns)[added.indices]
    if (columns < 0).any():
        raise InputError("this value removes a decision that the plan gives")
    matrix = csr_array((added.data, columns, added.indptr), (added.shape[0], problem.column_count))
    shift = problem.row_count - first
    groups = [replace(group, first=group.first + shift) for group in earlier.source_map.rows if group.first >= first]
    problem = replace(problem, source_map=replace(problem.source_map, rows=[*problem.source_map.rows, *groups]))
    return problem.with_rows(Rows(matrix, earlier.row_lower.base[first:], earlier.row_upper.base[first:]))


def matching_positions(old: list[Group], new: list[Group]) -> Ints:
    """For each old column or row, the new one of the same statement and cell, or -1."""
    twins, positions = _by_statement(new), [np.empty(0, dtype=np.int64)]
    for key, group in _by_statement(old).items():
        found = np.full(len(group.cells), -1)
        if (twin := twins.get(key)) and np.array_equal(twin.cells, group.cells):
            found = twin.first + np.arange(len(found))
        elif twin:
            _, ours, theirs = np.intersect1d(group.cells, twin.cells, return_indices=True)
            found[ours] = twin.first + theirs
        positions.append(found)
    return np.concatenate(positions)


def _by_statement(groups: list[Group]) -> dict[object, Group]:
    seen, found = Counter[object](), dict[object, Group]()
    for group in groups:
        seen[statement := (group.origin.name, group.origin.span)] += 1
        found[statement, seen[statement]] = group
    return found
