"""Makes a problem of a flat model again, so that every method can take it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .flat import FlatModel
from .layout import Layout
from .problem import ByScenario, Domain, LazyConstraint, Problem, Rows, Stage
from .structure import find_structure


@dataclass(frozen=True, eq=False)
class _MovedConstraint:
    constraint: LazyConstraint
    position: Ints

    def cuts(self, x: Floats) -> Rows | None:
        rows = self.constraint.cuts(x[self.position])
        return rows.renumber(self.position, len(x)) if rows else None


def restate_flat(layout: Layout, model: FlatModel) -> Layout:
    """`model` starts with the columns of the layout's extensive form. Those that follow count as operation."""
    problem, (originals, _) = layout.problem, layout.columns.unfold(len(layout.structure.copy))
    more = len(model.lower) - len(originals)
    stage = np.r_[
        np.where(problem.stage[originals] < Stage.OPERATION, Stage.PLAN, Stage.OPERATION),
        np.full(more, Stage.OPERATION),
    ]
    for curve in model.curves:
        stage[curve.result] = np.maximum(stage[curve.argument], stage[curve.other])
    model.matrix.sum_duplicates()
    flat = Problem(
        model.matrix,
        entries=ByScenario(model.matrix.data),
        row_lower=ByScenario(model.row_lower),
        row_upper=ByScenario(model.row_upper),
        pooled=np.zeros(len(model.row_lower), dtype=bool),
        lower=ByScenario(model.lower),
        upper=ByScenario(model.upper),
        cost=ByScenario(model.cost),
        offset=model.offset,
        domain=np.where(model.integer, Domain.INTEGER, Domain.CONTINUOUS).astype(np.int8),
        stage=stage.astype(np.int8),
        step=np.r_[problem.step[originals], np.full(more, -1)],
        probabilities=np.ones(1),
        curves=model.curves,
        lazy_constraints=tuple(
            _MovedConstraint(constraint, layout.position_in_first_scenario) for constraint in problem.lazy_constraints
        ),
    )
    return Layout(flat, find_structure(flat))
