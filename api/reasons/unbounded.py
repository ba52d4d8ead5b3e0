"""Names the variables of an unbounded study that run away."""

import numpy as np

from ...backends.conflict.ray import find_ray
from ...backends.solvers.protocol import SolverError
from ...dsl.faults import Fault, listing
from ...dsl.lowering.lowered import Lowered
from .causes import bound_causes, variables_of
from .data_behind import data_behind
from .notes import located, subject, when

_MOST_VARIABLES_SHOWN = 12


def runaway_variables(lowered: Lowered, deadline: float) -> list[Fault]:
    """Those that improve the objective come first, and then those that must move with them."""
    try:
        ray = find_ray(lowered.problem, deadline)
    except SolverError:
        ray = None
    if ray is None:
        return []
    notes, declared, dataset = [], variables_of(lowered), lowered.dataset
    for gains, effect in ((True, ", and the objective improves all the way"), (False, " along with it")):
        for side, verb, moving in (("upper", "grow", ray.moves > 0), ("lower", "fall", ray.moves < 0)):
            for cause in bound_causes(lowered, np.flatnonzero(moving & (ray.gains == gains)), None, side):
                if gains or cause.group in declared:
                    data = data_behind(cause.terms, cause.instance, dataset)
                    absent = listing(datum.member.name for datum in data if datum.value is None)
                    times = when(dataset.horizon, cause.origin.grain, cause.steps)
                    problem = f"{subject(cause.instance)}{cause.name} can {verb} without limit{times}{effect}"
                    repair = f"give {absent or 'it a limit'}{', or check the prices' * gains}"
                    notes.append(located(problem, repair, cause))
    return notes[:_MOST_VARIABLES_SHOWN]
