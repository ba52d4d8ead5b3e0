"""The frames within `for` and `if` clauses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Ints, matches, ranges
from ..checking import model as m
from ..compiled.source_map import Axis
from ..data.dataset import check_size
from .frames import Frame

if TYPE_CHECKING:
    from .evaluator import Evaluator

# For each turn of a loop: its outer point, the value of the loop's name, and their labels.
Turns = tuple[Ints, np.ndarray, Axis]
Join = tuple[m.Term, m.Term] | None


def frame_of(evaluator: "Evaluator", scope: m.Scope) -> Frame:
    component, parent = scope.component, scope.parent
    if parent is None:
        outer, clauses = Frame(), [m.Clause(component.loop, component=component)] if component.name else []
    elif parent.parent and parent.clause and scope.clause and _join(parent.clause, scope.clause):
        outer, clauses = evaluator.frame(parent.parent), [parent.clause, scope.clause]
    else:
        outer, clauses = evaluator.frame(parent), [scope.clause] if scope.clause else []
    return expand(evaluator, outer, clauses)[0]


def expand(evaluator: "Evaluator", frame: Frame, clauses: Sequence[m.Clause]) -> tuple[Frame, Ints]:
    outer = np.arange(frame.size)
    for clause, following in zip(clauses, [*clauses[1:], None], strict=False):
        if clause.loop is None:
            frame, points = _filtered(evaluator, frame, clause.parts[0])
        else:
            if clause.component:
                join = _join(clause, following) if following else None
                points, values, axis = _over_instances(evaluator, frame, clause.loop, clause.component, join)
            elif len(clause.parts) == 2:
                points, values, axis = _over_range(evaluator, frame, clause.loop, clause.parts)
            else:
                points, values, axis = _over_rows(evaluator, frame, clause.parts[0])
            frame = frame.take(points).binding(clause.loop, values, axis)
        outer = outer[points]
    return frame, outer


def _filtered(evaluator: "Evaluator", frame: Frame, test: m.Term) -> tuple[Frame, Ints]:
    condition = evaluator.certain(test, frame)
    if known := evaluator.history.known(test, frame):
        condition = condition.where(known)
    condition = evaluator.require_given(frame.apply_mask(condition), test, frame)
    points = np.flatnonzero(condition.constant.any(axis=(1, 2)))
    return (frame if condition.constant[points].all() else frame.masked(condition)).take(points), points


def _over_instances(evaluator: "Evaluator", frame: Frame, loop: m.Loop, component: m.Component, join: Join) -> Turns:
    numbers = evaluator.dataset.numbers_of(component)
    axis = evaluator.axis_of(component, numbers)
    inner, outer = np.zeros(len(numbers)), np.zeros(frame.size)
    if join:
        alone = Frame().take(0 * numbers).binding(loop, numbers, axis)
        inner, outer = evaluator.fixed(join[0], alone), evaluator.fixed(join[1], frame)
    distinct, keys = np.unique(np.r_[outer, inner], return_inverse=True)
    check_size(4 * np.bincount(keys[frame.size :], minlength=len(distinct))[keys[: frame.size]].sum())
    points, chosen = matches(keys[: frame.size], keys[frame.size :], len(distinct))
    return points, numbers[chosen], replace(axis, index=numbers[chosen])


def _over_range(evaluator: "Evaluator", frame: Frame, loop: m.Loop, ends: Sequence[m.Term]) -> Turns:
    first, last = (evaluator.require_given(evaluator.certain(end, frame), end, frame).constant[:, 0, 0] for end in ends)
    first = np.ceil(first - 1e-9)
    counts = np.maximum(np.floor(last + 1e-9) - first + 1, 0)
    check_size(4 * counts.sum())
    points, values = ranges(first.astype(np.int64), counts.astype(np.int64))
    distinct, index = np.unique(values, return_inverse=True)
    return points, values, Axis(loop.name, distinct.astype(str).astype(object), index)


def _over_rows(evaluator: "Evaluator", frame: Frame, table: m.Term) -> Turns:
    member, (points, rows) = table.members()[0], ranges(*evaluator.rows_of(table, frame))
    field = member.type.fields[0]
    if member.type.shape != "rows" and field.type.component:
        numbers = evaluator.cell(m.Cell(member, field.name)).constant[rows, 0, 0].astype(np.int64)
        return points, rows, evaluator.axis_of(field.type.component, numbers)
    positions = evaluator.cell(m.Cell(member, "row")).constant[:, 0, 0].astype(np.int64)
    return points, rows, Axis(member.name, positions.astype(str).astype(object), rows)


def _join(loop: m.Clause, test: m.Clause) -> Join:
    """If the test equates something of the loop's instance with something outside it: the two, to match on."""
    if loop.component is None or test.loop is not None:
        return None
    condition = test.parts[0].parts[0] if test.parts[0].operation == m.Apply("all") else test.parts[0]
    if condition.operation == m.Apply("==") and condition.parts[0].type.kind is m.Kind.INSTANCE and not condition.grain:
        for inner, outer in (condition.parts, condition.parts[::-1]):
            if inner.free == {loop.loop} and loop.loop not in outer.free:
                return inner, outer
    return None
