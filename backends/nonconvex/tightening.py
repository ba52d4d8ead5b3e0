"""Narrows the arguments of curves by minimising and maximising each over a linear relaxation of its own step."""

from dataclasses import replace
from time import monotonic

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints, Mask
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.structure import connected
from ..solvers.protocol import Request, Solver, SolverError, Status
from .disjunction import Disjunction
from .envelopes import Pieces, enclose
from .parts import entry_rows, steps_of
from .propagation import propagate, within
from .terms import Terms

_ROWS_AWAY = 3
_MOST_ROUNDS = 6
_WORTH_ANOTHER_ROUND = 0.85
_SHARE_OF_TIME = 0.2
_MOST_SECONDS = 120.0


def tightened(model: FlatModel, solver: Solver, request: Request, rounds: int = _MOST_ROUNDS) -> FlatModel:
    """The same model within narrower bounds. Raises SolverError if a nonconvex term is left without any."""
    model, inputs = propagate(model), Terms.of(model.curves).inputs
    request = Request(monotonic() + min(_SHARE_OF_TIME * request.seconds, _MOST_SECONDS), interrupted=request.interrupted)
    for done in range(rounds):
        before = (model.upper - model.lower)[inputs]
        model = propagate(within(model, *_extremes(model, solver, request)))
        after, is_open = (model.upper - model.lower)[inputs], _is_open(model)[inputs]
        if request.is_over or not is_open.any():
            break
        if np.isfinite(before).all() and np.mean(after[is_open] / before[is_open]) > _WORTH_ANOTHER_ROUND and done:
            break
    if not np.isfinite((model.upper - model.lower)[inputs]).all():
        raise SolverError("a variable in a nonconvex term has no limit; give it bounds, as in var x: MW in 0 MW .. rating")
    return model


def _is_open(model: FlatModel) -> Mask:
    return model.upper - model.lower > 1e-3 * (1 + np.minimum(np.abs(model.lower), np.abs(model.upper)))


def _extremes(model: FlatModel, solver: Solver, request: Request) -> tuple[Ints, Floats, Floats]:
    """Each solve takes one argument from every neighbourhood, since they share nothing."""
    local, originals, group = _neighbourhoods(model)
    terms = Terms.of(local.curves)
    inputs = terms.inputs[_is_open(local)[terms.inputs]]
    is_bounded = np.isfinite(local.upper - local.lower)
    terms = terms.select(terms.is_convex | terms.is_bounded(local.lower, local.upper))
    pieces = Pieces.whole(terms, local.lower, local.upper)
    relaxed = Disjunction.of(local, terms, pieces, enclose(terms, pieces, 3)).model if len(terms) else local
    session = solver.open(replace(relaxed, curves=()))

    columns, signs = np.tile(inputs, 2), np.repeat([1.0, -1.0], len(inputs))
    limits = np.r_[local.lower[inputs], -local.upper[inputs]]
    near = np.tile(np.where(is_bounded, 0.01 * (local.upper - local.lower), 0)[inputs], 2)
    waiting = np.arange(len(columns))
    while len(waiting) and not request.is_over:
        now = waiting[np.unique(group[columns[waiting]], return_index=True)[1]]
        session.set_costs(columns[now], signs[now])
        try:
            answer = session.solve(request)
        except SolverError:
            break
        session.set_costs(columns[now], 0 * signs[now])
        waiting = np.setdiff1d(waiting, now)
        if answer.status is Status.INFEASIBLE:
            break
        if answer.x is not None:
            reached = signs * answer.x[columns]
            limits[now] = reached[now]
            waiting = waiting[reached[waiting] > limits[waiting] + near[waiting]]
    return originals[inputs], limits[: len(inputs)], -limits[len(inputs) :]


def _neighbourhoods(model: FlatModel) -> tuple[FlatModel, Ints, Ints]:
    """The rows near the curves, with a free copy of each column that a row takes from another step.

    Also returns the original of each column, and its neighbourhood.
    """
    matrix, width, size = model.matrix, len(model.lower), len(model.row_lower)
    terms, steps, rows, columns = Terms.of(model.curves), steps_of(model), entry_rows(matrix), matrix.indices
    row_steps = np.full(size, -1)
    np.maximum.at(row_steps, rows, steps[columns])
    is_own = steps[columns] == row_steps[rows]
    reached, kept = np.zeros(width, dtype=bool), np.zeros(size, dtype=bool)
    reached[np.r_[terms.result, terms.argument, terms.other]] = True
    for _ in range(_ROWS_AWAY):
        kept[rows[is_own & reached[columns]]] = True
        reached[columns[is_own & kept[rows]]] = True
    joins, entries = is_own & kept[rows], kept[rows]
    one, other = np.r_[width + rows[joins], terms.result, terms.result], np.r_[columns[joins], terms.argument, terms.other]
    piece = connected(width + size, one, other)

    own = np.flatnonzero(reached)
    keys, place = np.unique(
        np.r_[piece[own] * width + own, piece[width + rows[entries]] * width + columns[entries]], return_inverse=True
    )
    group, originals = np.divmod(keys, width)
    position = np.full(width, -1)
    position[own] = place[: len(own)]
    local = FlatModel(
        csr_array((matrix.data[entries], ((np.cumsum(kept) - 1)[rows[entries]], place[len(own) :])), (kept.sum(), len(keys))),
        model.row_lower[kept],
        model.row_upper[kept],
        model.lower[originals],
        model.upper[originals],
        np.zeros(len(keys)),
        np.zeros(len(keys), dtype=bool),
        curves=tuple(curve.renumber(position) for curve in model.curves),
    )
    return local, originals, group
