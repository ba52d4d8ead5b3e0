"""Convex curves on a linear solver: tangents are added wherever the solution lies off the curve."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.curves import Curve, on_curves
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..model.assembly import stack_rows
from ..model.slicing import entry_rows
from ..solvers.protocol import Answer, Request, Session, Status
from ..tolerances import SOLVER, TINY
from ..verification import satisfies

_MOST_ROUNDS = 300
# Where an argument has no bound and the first tangents leave the relaxation unbounded, more are put this far out.
FAR_REACHES = (1e5, 1e6, 1e7, 1e8, 1e9)
# Solvers take 1e20 for infinity, and a tangent's intercept is a small multiple of the curve's value.
LARGEST_VALUE = 1e19


def tangents(curve: Curve, points: Floats, columns: int) -> Rows:
    """One row for each element of the curve, at its point."""
    power, count = curve.exponent, len(points)
    points = np.maximum(points, TINY) if power < 1 else np.maximum(points, 0) if power % 2 else points
    slope = power * points ** (power - 1)
    side, rows = (1.0 if power > 1 else -1.0), np.tile(np.arange(count), 2)
    matrix = csr_array(
        (side * np.r_[np.ones(count), -slope], (rows, np.r_[curve.result, curve.argument])), (count, columns)
    )
    return Rows(matrix, side * (points**power - slope * points), np.full(count, np.inf))


def switches_of(model: FlatModel) -> Ints:
    """For each column, a binary that holds it at zero while it is 0 itself, as in `x + y <= 100 * on`; or -1."""
    matrix, size, switches = model.matrix, len(model.row_lower), np.full(len(model.lower), -1)
    rows, columns = entry_rows(matrix), matrix.indices
    is_binary = model.integer & (model.lower == 0) & (model.upper == 1)
    for factors, limit in ((matrix.data, model.row_upper), (-matrix.data, -model.row_lower)):
        opens, is_held = (factors < 0) & is_binary[columns], (factors > 0) & (model.lower[columns] == 0)
        fits = (limit == 0) & (np.bincount(rows, opens, size) == 1) & (np.bincount(rows, ~opens & ~is_held, size) == 0)
        binary = np.full(size, -1)
        binary[rows[opens]] = columns[opens]
        held = is_held & fits[rows]
        switches[columns[held]] = binary[rows[held]]
    return switches


def _in_perspective(rows: Rows, switches: Ints) -> Rows:
    """A curve is zero while its argument is switched off, so a tangent's constant can be scaled by the switch."""
    switched = np.flatnonzero(switches >= 0)
    moved = csr_array((-rows.lower[switched], (switched, switches[switched])), rows.matrix.shape)
    return Rows(rows.matrix + moved, np.where(switches >= 0, 0, rows.lower), rows.upper)


def with_first_tangents(model: FlatModel, count: int = 7, switches: Ints | None = None) -> FlatModel:
    """The model's linear relaxation: tangents spread over each convex curve's range, and no curves.

    With `switches` it is much tighter where they are fractions, but valid only while the rows behind them stand.
    """
    rows = []
    for curve in (curve for curve in model.curves if curve.is_convex):
        low, high = model.lower[curve.argument], model.upper[curve.argument]
        centre = np.clip(0, low, high)
        low, high = np.maximum(low, centre - 1e4), np.minimum(high, centre + 1e4)
        shares = np.linspace(0.01 if curve.exponent < 1 else 0, 1, count)
        plain = [tangents(curve, low + share * (high - low), len(model.lower)) for share in shares]
        rows += plain if switches is None else [_in_perspective(part, switches[curve.argument]) for part in plain]
    return replace(model.with_rows(stack_rows(rows)) if rows else model, curves=())


def missing_tangents(model: FlatModel, x: Floats) -> Rows | None:
    rows = []
    for curve in (curve for curve in model.curves if curve.is_convex):
        on_curve = curve.values(x)
        shortfall = (on_curve - x[curve.result]) * (1 if curve.exponent > 1 else -1)
        if (off := shortfall > 2 * SOLVER + 1e-13 * np.abs(on_curve)).any():
            rows.append(tangents(curve.select(off), x[curve.argument[off]], len(x)))
    return stack_rows(rows) if rows else None


def far_tangents(model: FlatModel, reach: float) -> Rows | None:
    """At `reach` from zero, on each side where an argument has no bound. None if that is too far."""
    rows = []
    for curve in (curve for curve in model.curves if curve.is_convex):
        for end, point in ((model.lower, -reach), (model.upper, reach)):
            endless = curve.select(np.isinf(end[curve.argument]))
            if len(endless.result) and reach**curve.exponent < LARGEST_VALUE:
                rows.append(tangents(endless, np.full(len(endless.result), point), len(end)))
    return stack_rows(rows) if rows else None


def refine(session: Session, model: FlatModel, request: Request, added: list[Rows] | None = None) -> Answer:
    """Solves the linear program in the session, adding tangents until it is as good as the convex `model`.

    The answer's point and objective are on the curves; its bound and duals are those of the last relaxation.
    """
    reaches = iter(FAR_REACHES)
    for _ in range(_MOST_ROUNDS):
        answer = session.solve(request)
        if answer.status is Status.UNBOUNDED and (far := far_tangents(model, next(reaches, np.inf))):
            session.add_rows(far)
            if added is not None:
                added.append(far)
            continue
        if answer.x is None or not model.curves:
            return answer
        x = on_curves(answer.x, model.curves)
        objective = answer.objective + float(model.cost @ (x - answer.x))
        close = objective - answer.bound <= request.gap * abs(objective) and satisfies(model, x)
        if close or not (rows := missing_tangents(model, answer.x)):
            return replace(answer, x=x, objective=objective)
        session.add_rows(rows)
        if added is not None:
            added.append(rows)
    return Answer(Status.STOPPED, bound=answer.bound)
