"""A first basis for a large linear program, from its steps solved apart."""

import numpy as np

from ...dsl.arrays import Ints
from ...dsl.compiled.flat import FlatModel
from .protocol import Request, Session, Solver, SolverError

_LARGE = 50_000


def open_warm(model: FlatModel, solver: Solver, request: Request) -> Session:
    """Without the rows that link steps a pivot costs a tenth as much, and few more are needed once they are back."""
    session = solver.open(model)
    if model.matrix.nnz < _LARGE or not len(links := _links(model)):
        return session
    session.set_row_bounds(links, np.full(len(links), -np.inf), np.full(len(links), np.inf))
    try:
        session.solve(request)
    except SolverError:
        return solver.open(model)
    session.set_row_bounds(links, model.row_lower[links], model.row_upper[links])
    return session


def _links(model: FlatModel) -> Ints:
    if model.step is None:
        return np.empty(0, dtype=np.int64)
    entries = model.matrix[:, : len(model.step)].tocoo()
    is_free = (model.lower < model.upper)[entries.col]
    rows, steps = entries.row[is_free], model.step[entries.col[is_free]]
    return np.unique(rows[1:][(np.diff(rows) == 0) & (np.diff(steps) != 0)]).astype(np.int64)
