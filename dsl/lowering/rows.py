"""Lowers a constraint or a cost, once for all its instances."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Ints
from ..checking.checker import scope_grain
from ..checking.model import Cost, Row
from ..compiled.source_map import Group, Origin
from ..faults import InputError
from ..grain import Grain
from .affine import Affine
from .evaluator import Evaluator
from .frames import Frame
from .timeline import coarsen


@dataclass(frozen=True, eq=False)
class RowCells:
    """A constraint, one point for each cell in which it stands. It holds where `off` is zero."""

    origin: Origin
    frame: Frame
    cells: Ints
    value: Affine
    off: Affine | None


def evaluate_row(evaluator: Evaluator, row: Row) -> RowCells:
    frame, flags = evaluator.frame_for(row.scope, row.difference), row.scope.flags
    for flag in flags:
        frame = frame.masked(evaluator.frame_for(row.scope, flag).mask)
    grain = max(row.difference.grain, scope_grain(row.scope), *(flag.grain for flag in flags))
    cells = np.arange(frame.size * evaluator.horizon.count(grain))
    if frame.mask:
        cells = np.flatnonzero(frame.mask.lift(grain).flatten().constant.any(axis=2))
    with evaluator.statement(row.full_name, row.span, row.doc):
        value, *states = (
            evaluator.require_given(frame.apply_mask(evaluator.value(term, frame)), term, frame)
            .lift(grain)
            .flatten()
            .take(cells)
            for term in (row.difference, *flags)
        )
        off = None
        for flag, state in zip(flags, states, strict=True):
            try:
                off = -evaluator.linearizer.binary(state) + 1.0 + (off or 0.0)
            except InputError as error:
                raise InputError(
                    f"{flag.span.text} must be 0 or 1 here, but can be a fraction or more", error.repair, flag.span
                ) from None
        return RowCells(evaluator.origin(frame, grain), frame, cells, value, off)


def lower_row(evaluator: Evaluator, row: Row) -> Group:
    found = evaluate_row(evaluator, row)
    if found.off is None:
        return evaluator.builder.add_rows(found.origin, found.cells, found.value, row.sense, row.unit)
    return evaluator.linearizer.add_when(found.origin, found.cells, found.value, row.sense, found.off, row.unit)


def lower_cost(evaluator: Evaluator, cost: Cost) -> Affine:
    """Summed over instances and time."""
    frame = evaluator.frame_for(cost.scope, cost.value)
    with evaluator.statement(cost.full_name, cost.span, cost.doc):
        value = evaluator.require_given(frame.apply_mask(evaluator.value(cost.value, frame)), cost.value, frame)
    total = value.lift(max(cost.value.grain, scope_grain(cost.scope))).sum_into(np.zeros(frame.size, dtype=np.int64), 1)
    return coarsen(total, Grain.FIXED)
