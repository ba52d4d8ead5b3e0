"""Narrows the arguments of curves by minimising and maximising each over a linear relaxation of its own step."""

from dataclasses import replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Ints, Mask
from ...dsl.compiled.flat import FlatModel
from ..model.slicing import whole_columns
from ..solvers.protocol import LacksBounds, Request, Solver, SolverError, Status
from .disjunction import Disjunction
from .envelopes import Pieces, enclose
from .neighbourhoods import Neighbourhoods
from .propagation import propagate, within
from .terms import Terms

_CHEAP_SOLVES = 20
_MOST_ROUNDS = 6
_WORTH_ANOTHER_ROUND = 0.85
_SHARE_OF_TIME = 0.2
_MOST_SECONDS = 20.0


def is_worth_tightening(model: FlatModel) -> bool:
    """Before any solve: if a bound is missing, or if it costs little beside the rest of the model."""
    near = Neighbourhoods.of(model)
    inputs = Terms.of(near.model.curves).inputs
    solves = 2 * np.bincount(near.group[inputs], _is_open(near.model)[inputs]).max(initial=0)
    is_bounded = np.isfinite((near.model.upper - near.model.lower)[inputs]).all()
    return bool(not is_bounded or solves * near.model.matrix.nnz <= _CHEAP_SOLVES * model.matrix.nnz)


def tightened(model: FlatModel, solver: Solver, request: Request, seconds: float = _MOST_SECONDS) -> FlatModel:
    """The same model within narrower bounds. Raises LacksBounds if a nonconvex term is left without any."""
    model, inputs = propagate(model), Terms.of(model.curves).inputs
    request = Request(monotonic() + min(_SHARE_OF_TIME * request.seconds, seconds), interrupted=request.interrupted)
    for done in range(_MOST_ROUNDS):
        before = (model.upper - model.lower)[inputs]
        model = propagate(within(model, *_extremes(model, solver, request, np.ones(len(model.lower), dtype=bool))))
        after, is_open = (model.upper - model.lower)[inputs], _is_open(model)[inputs]
        if request.is_over or not is_open.any():
            break
        if np.isfinite(before).all() and np.mean(after[is_open] / before[is_open]) > _WORTH_ANOTHER_ROUND and done:
            break
    if not np.isfinite((model.upper - model.lower)[inputs]).all() and not request.is_over:
        raise LacksBounds(
            "a variable in a nonconvex term has no limit; give it bounds, as in var x: MW in 0 MW .. rating"
        )
    return model


def with_bounded_terms(model: FlatModel, solver: Solver, request: Request) -> FlatModel:
    """Fit for a linear relaxation. Raises LacksBounds if it cannot be made so."""
    if all(curve.is_convex for curve in model.curves):
        return model
    return tightened(model, solver, request)


def with_tight_switches(model: FlatModel, solver: Solver, request: Request) -> FlatModel:
    """Only for the arguments that a binary switches off, since their bounds are its big-M."""
    matrix = model.matrix
    pairs = matrix.indptr[:-1][np.diff(matrix.indptr) == 2]
    ends = matrix.indices[np.c_[pairs, pairs + 1]]
    is_switch = whole_columns(model) & (model.lower < model.upper)
    switched = np.bincount(ends[is_switch[ends[:, ::-1]]], minlength=len(model.lower)) > 0
    request = Request(monotonic() + _SHARE_OF_TIME * request.seconds, interrupted=request.interrupted)
    return propagate(within(model, *_extremes(model, solver, request, switched))) if switched.any() else model


def _is_open(model: FlatModel) -> Mask:
    return np.asarray(model.upper - model.lower > 1e-3 * (1 + np.abs(np.clip(0, model.lower, model.upper))))


def _extremes(model: FlatModel, solver: Solver, request: Request, chosen: Mask) -> tuple[Ints, Floats, Floats]:
    """Each solve takes one argument from every neighbourhood, since they share nothing."""
    near = Neighbourhoods.of(model)
    local, originals, group = near.model.relaxed(), near.originals, near.group
    terms = Terms.of(local.curves)
    inputs = terms.inputs[(_is_open(local) & chosen[originals])[terms.inputs]]
    is_bounded = np.isfinite(local.upper - local.lower)
    terms = terms.select(terms.is_convex | terms.is_bounded(local.lower, local.upper))
    pieces = Pieces.whole(terms, local.lower, local.upper)
    relaxed = Disjunction.of(local, terms, pieces, enclose(terms, pieces, 3)).model if len(terms) else local
    session = solver.open(replace(relaxed, curves=()))

    columns, signs = np.tile(inputs, 2), np.repeat([1.0, -1.0], len(inputs))
    limits = np.r_[local.lower[inputs], -local.upper[inputs]]
    margins = np.tile(np.where(is_bounded, 0.01 * (local.upper - local.lower), 0)[inputs], 2)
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
            waiting = waiting[reached[waiting] > limits[waiting] + margins[waiting]]
    return originals[inputs], limits[: len(inputs)], -limits[len(inputs) :]
