"""Names the variable that keeps a nonlinear term from being relaxed."""

import numpy as np

from ..dsl.compiled.problem import Problem
from ..dsl.faults import InputError
from .solvers.protocol import LacksBounds


def at_its_variable(error: LacksBounds, problem: Problem) -> Exception:
    """The error itself if every such variable has bounds: the study is then unbounded for another reason."""
    # Curves are in the order in which they depend, so the first one found rests on a variable of the study's own.
    inputs = np.concatenate([np.r_[curve.argument, curve.other] for curve in problem.curves])
    unlimited = inputs[np.isinf(problem.upper.greatest() - problem.lower.least())[inputs]]
    if not len(unlimited) or problem.source_map is None:
        return error
    place = problem.source_map.column(int(unlimited[0]))
    origin = place.group.origin
    declared = origin.declared_at(place.point)
    return InputError(
        f"{place} is in a nonlinear term, but has no limit",
        "give it bounds, as in var x: MW in 0 MW .. rating",
        declared[0] if origin.span.source.is_library and declared else origin.span,
    )
