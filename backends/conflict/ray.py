"""A direction in which an unbounded problem improves for ever."""

from dataclasses import dataclass, replace

import numpy as np

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.layout import Layout
from ...dsl.compiled.problem import ByScenario, Domain, Problem
from ...dsl.compiled.structure import find_structure
from ..run import run
from ..settings import Settings
from ..tolerances import SOLVER


@dataclass(frozen=True, eq=False)
class Ray:
    """By column of the problem: its move along the ray, and whether that move lowers the objective."""

    moves: Floats
    gains: Mask


def find_ray(problem: Problem, deadline: float) -> Ray | None:
    """The best direction within a unit box that no limit opposes. Whatever lies on a curve stays put."""
    held = np.zeros(problem.column_count, dtype=bool)
    for curve in problem.curves:
        held[np.r_[curve.result, curve.argument, curve.other]] = True
    cone = replace(
        problem,
        row_lower=ByScenario(np.where(np.isinf(problem.row_lower.greatest()), -np.inf, 0.0)),
        row_upper=ByScenario(np.where(np.isinf(problem.row_upper.least()), np.inf, 0.0)),
        lower=ByScenario(np.where(np.isinf(problem.lower.greatest()) & ~held, -1.0, 0.0)),
        upper=ByScenario(np.where(np.isinf(problem.upper.least()) & ~held, 1.0, 0.0)),
        domain=np.full_like(problem.domain, Domain.CONTINUOUS),
        offset=0.0,
        curves=(),
        lazy_constraints=(),
    )
    layout = Layout(cone, find_structure(cone))
    search = run(layout, "highs", "auto", Settings(deadline=deadline, workers=1)).search
    if search.x is None or search.objective > -SOLVER:
        return None
    columns, _, _, cost = layout.column_vectors(len(layout.structure.copy))
    moves = np.zeros(problem.column_count)
    moving = np.abs(search.x) > SOLVER
    moves[columns[moving]] = search.x[moving]
    return Ray(moves, np.bincount(columns, cost * search.x, problem.column_count) < 0)
