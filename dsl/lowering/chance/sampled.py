"""A chance constraint on the scenarios: some of them, within a budget of probability, are excused."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints
from ...compiled.problem import Domain, Stage
from ...units import Unit
from ..affine import Affine, stack
from ..builder import Builder
from ..evaluator import Evaluator
from .promise import Promises, Reformulation, Side, holds

# 0.1 x 50 samples must excuse five of them, although 1 - 0.9 is a little under 0.1.
_TIE = 1e-10


def reformulate(study: Evaluator, promises: Promises) -> Reformulation:
    builder = study.builder
    sides = [_only(side, promises.levels[side.promise] > 0) for side in promises.sides(study)]
    on_the_plan = all(
        part.factors.shape[1] == 1 and (builder.stage[part.columns] == Stage.PLAN).all()
        for side in sides
        for part in side.value.terms
    )
    if on_the_plan and not any(side.off for side in sides):
        _add_sorted(study, promises, sides)
        form = "sorted samples (the strong extended formulation)"
    else:
        _add_big_m(study, promises, sides)
        form = "a binary for each scenario, with big-M from bounds"
    return Reformulation(
        form, "samples", lambda solution: promises.least_by_point(share_that_holds(solution, promises))
    )


def share_that_holds(solution: Evaluator, promises: Promises) -> Floats:
    """For each promise, the probability of the scenarios in which all its rows hold."""
    kept = np.ones((len(promises.levels), len(solution.probabilities)), dtype=bool)
    for side in promises.sides(solution):
        cell, scenario = np.nonzero(
            ~np.broadcast_to(holds(side, side.value.constant[:, 0]), (len(side.cells), kept.shape[1]))
        )
        kept[side.promise[cell], scenario] = False
    return np.minimum(np.round(kept @ solution.probabilities, 12), 1)


def _only(side: Side, keep: np.ndarray) -> Side:
    cells = np.flatnonzero(keep)
    return Side(
        side.origin,
        side.cells[cells],
        side.value.take(cells),
        side.off and side.off.take(cells),
        side.unit,
        side.promise[cells],
    )


def _budget(builder: Builder, levels: Floats) -> tuple[Floats, Unit]:
    """The probability that may be excused, and a scale in which one scenario is well above any solver's tolerance."""
    weights, budget = builder.probabilities, 1 - levels + _TIE
    grain = max(float(weights.min()), 1e-6)
    if np.allclose(weights / grain, np.round(weights / grain), rtol=0, atol=1e-9):
        return np.floor(budget / grain) * grain, Unit(factor=grain)
    return budget, Unit(factor=min(grain, 1e-4))


def _add_big_m(study: Evaluator, promises: Promises, sides: list[Side]) -> None:
    builder, (budget, scale) = study.builder, _budget(study.builder, promises.levels)
    cells = np.flatnonzero((budget >= builder.probabilities.min() - _TIE) & (promises.levels > 0))
    zeros = np.zeros(len(cells))
    excused = builder.add_columns(
        promises.origin(study, "excused"), cells, zeros, zeros + 1, Domain.INTEGER, Stage.OUTCOME
    )
    builder.add_rows(promises.origin(study), cells, excused - builder.constant(budget[cells]), "<=", scale, pooled=True)
    for side in sides:
        off = excused.sum_into(cells, len(budget)).take(side.promise) + (side.off or 0.0)
        study.linearizer.add_when(side.origin, side.cells, side.value, "<=", off, side.unit)


def _add_sorted(study: Evaluator, promises: Promises, sides: list[Side]) -> None:
    """Each row holds for its hardest sample that cannot be excused, and steps up through those that can but are not."""
    builder, weights = study.builder, study.builder.probabilities
    budget, scale = _budget(builder, promises.levels)
    uncertain = np.concatenate([side.promise[np.ptp(side.value.constant[:, 0], axis=1) > 0] for side in sides])
    is_joint = np.bincount(uncertain, minlength=len(budget)) > 1
    steps = [_add_steps(builder, side, budget[side.promise], is_joint[side.promise]) for side in sides]
    keys = [side.promise[cell] * len(weights) + sample for side, (cell, sample, _) in zip(sides, steps, strict=True)]
    distinct, which = np.unique(np.concatenate(keys), return_inverse=True)
    (promise, sample), zeros = np.divmod(distinct, len(weights)), np.zeros(len(distinct))
    excused = builder.add_columns(
        promises.origin(study, "excused"), promise, zeros, zeros + 1, Domain.INTEGER, Stage.PLAN
    )
    builder.add_rows(
        promises.origin(study, "excused"),
        promise[which],
        stack([part for *_, part in steps]) - excused.take(which),
        "<=",
    )
    spent = (excused * builder.constant(weights[sample])).sum_into(promise, len(budget))
    builder.add_rows(promises.origin(study), np.arange(len(budget)), spent - builder.constant(budget), "<=", scale)


def _add_steps(builder: Builder, side: Side, budget: Floats, is_joint: np.ndarray) -> tuple[Ints, Ints, Affine]:
    """Returns, for each step that was made: its cell, its sample, and whether that and all harder ones are excused."""
    weights = builder.probabilities
    demands = np.broadcast_to(side.value.constant[:, 0], (len(side.cells), len(weights)))
    order = np.argsort(-demands, axis=1, kind="stable")
    demands, everyone = np.take_along_axis(demands, order, axis=1), np.arange(len(side.cells))
    firm = np.minimum((np.cumsum(weights[order], axis=1) <= budget[:, None] + _TIE).sum(axis=1), len(weights) - 1)
    cell, rank = np.nonzero((demands > demands[everyone, firm][:, None]) & is_joint[:, None])
    helper, zeros = replace(side.origin, name=f"{side.origin.name}.relief", is_helper=True), np.zeros(len(cell))
    relief = builder.add_columns(helper, side.cells[cell], zeros, zeros + 1, Domain.CONTINUOUS, Stage.PLAN)
    later = np.flatnonzero(rank > 0)
    builder.add_rows(helper, side.cells[cell[later]], relief.take(later) - relief.take(later - 1), "<=")
    gains = (relief * builder.constant(demands[cell, rank] - demands[cell, rank + 1])).sum_into(cell, len(side.cells))
    hardest = demands[everyone, np.where(is_joint, 0, firm)]
    builder.add_rows(
        side.origin,
        side.cells,
        side.value.with_parts(hardest[:, None, None], side.value.terms) - gains,
        "<=",
        side.unit,
    )
    return cell, order[cell, rank], relief
