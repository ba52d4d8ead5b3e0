"""A block with integers or nonconvex rows: a quick point from its warm relaxation, and a proof only when asked."""

from dataclasses import replace

import numpy as np

from ...dsl.arrays import Ints
from ...dsl.compiled.flat import FlatModel
from ..exact import solve_exactly
from ..heuristics.dive import dive_in_session
from ..solvers.protocol import Answer, Request, Session, Solver, Status
from ..verification import satisfies, snapped
from .lazy_rows import ReducedSession, open_reduced

# A limit that the start uses this much of is likely to bind, and a second solve would cost more than its row does.
NEAR = 0.1
# A stop loses the point of a block that is still at work, so the first one must not wait for a proof.
_ROUGH_GAP = 0.01
# In a smaller block, the solver's cuts gain more from the sparse rows than its pivots do from having fewer.
_FEWEST_ENTRIES = 5000


def solve_block(model: FlatModel, relaxation: Session, parameters: Ints, solver: Solver, request: Request) -> Answer:
    """`relaxation` holds the model's convex relaxation, and `parameters` are its fixed links."""
    is_convex = all(curve.is_convex for curve in model.curves)
    if request.start is None and is_convex and (quick := dive_in_session(model, relaxation, request)):
        return quick
    if request.start is None:
        return solve_reduced(model, parameters, solver, replace(request, gap=max(request.gap, _ROUGH_GAP)))
    return solve_reduced(model, parameters, solver, replace(request, trusts_start=True))


def solve_reduced(model: FlatModel, parameters: Ints, solver: Solver, request: Request) -> Answer:
    """Exactly, but without the limits that lie far from the start until one is broken."""
    if request.start is None or model.curves or model.matrix.nnz < _FEWEST_ENTRIES:
        return solve_exactly(model, solver, request)
    session = open_reduced(model, solver, parameters)
    if not isinstance(session, ReducedSession):
        return solve_exactly(model, solver, request)
    session.hold_tight_rows(request.start, NEAR)
    answer = session.solve(request)
    if answer.x is None and answer.status is not Status.INFEASIBLE:
        return answer
    if answer.x is not None and satisfies(model, x := snapped(model, np.asarray(answer.x))):
        return replace(answer, x=x, objective=model.value(x))
    return solve_exactly(model, solver, request)
