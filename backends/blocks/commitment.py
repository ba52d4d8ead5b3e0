"""A block with integer columns: first a quick plan from its warm linear program, and a proof only when asked."""

from dataclasses import replace

import numpy as np

from ...dsl.compiled.flat import FlatModel
from ..relaxations.tangents import refine
from ..solvers.protocol import Answer, Request, Session, Solver, Status
from .screening import solve_screened

_WHOLE = 1e-6


def solve_integer_block(model: FlatModel, relaxation: Session, solver: Solver, request: Request) -> Answer:
    """`relaxation` holds the model's linear program."""
    if request.start is None and (quick := _dive(model, relaxation, request)):
        return quick
    return solve_screened(model, solver, replace(request, trusts_start=request.start is not None))


def _dive(model: FlatModel, session: Session, request: Request) -> Answer | None:
    """Rounds the columns nearest to their upper whole number, a few at a time. None if that leads nowhere."""
    integers, linear, request = np.flatnonzero(model.integer), model.relaxed(), replace(request, gap=request.gap / 10)
    lower, upper = model.lower[integers], model.upper[integers]
    root = answer = refine(session, linear, request)
    while answer.x is not None:
        values = answer.x[integers]
        above = values - np.floor(values + _WHOLE)
        if not len(loose := np.flatnonzero(above > _WHOLE)):
            break
        chosen = loose[above[loose] >= above[loose].max() - 0.1]
        before = lower[chosen]
        lower[chosen] = np.ceil(values[chosen])
        session.set_bounds(integers, lower, upper)
        if (answer := refine(session, linear, request)).status is Status.INFEASIBLE:
            lower[chosen], upper[chosen[0]] = before, np.floor(values[chosen[0]])
            session.set_bounds(integers, lower, upper)
            answer = refine(session, linear, request)
    session.set_bounds(integers, model.lower[integers], model.upper[integers])
    return None if answer.x is None else Answer(Status.STOPPED, answer.x, answer.objective, root.bound)
