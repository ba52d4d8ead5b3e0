"""A row that is linear in normal terms: the exact quantile."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...checking.model import Objective
from ...compiled.problem import Stage
from ...data.distributions import RandomSource
from ...data.scenarios import Scenarios
from ...data.values import Uncertain
from ..evaluator import Evaluator
from .promise import NotThisForm, Promises, Reformulation, Side, Unrelated, holds
from .randomness import Randomness
from .symbolic import SymbolicEvaluator, split_draws

_ONE_SIGMA = 0.8413447460685429


def reformulate(study: Evaluator, promises: Promises, randomness: Randomness, scenarios: Scenarios) -> Reformulation:
    """If the rows hold variables of the operation, the probability is met in each scenario."""
    from scipy.special import ndtr, ndtri

    rows = promises.rule.rows
    sources = randomness.sources([term for row in rows for term in (row.difference, *row.scope.flags)])
    if not sources or any(source.family != "normal" for source in sources):
        raise Unrelated
    if any(row.scope.flags for row in rows):
        raise NotThisForm("a row stands under when")
    if estimate := randomness.estimate_among([row.difference for row in rows], sources):
        raise NotThisForm(f"{estimate.span.excerpt()} is estimated from the samples")
    sides = _moments(study, promises, randomness)
    if any(side.value.is_uncertain for side, _ in sides):
        raise NotThisForm("a part of it differs by scenario")
    uncertain = np.concatenate([side.promise[deviation > 0] for side, deviation in sides])
    if len(np.unique(uncertain)) < len(uncertain):
        raise NotThisForm("several normal rows must hold together")
    stage = study.builder.stage
    adapts = any((stage[part.columns] > Stage.PLAN).any() for side, _ in sides for part in side.value.terms)
    if adapts and not _seen_by_operation(randomness, scenarios).isdisjoint(sources):
        raise NotThisForm("the operation adapts to the normal term")
    if np.any(promises.levels[uncertain] >= 1):
        raise NotThisForm("no plan covers a normal term with certainty")
    for side, deviation in sides:
        levels = promises.levels[side.promise]
        cells = np.flatnonzero(levels > 0)
        margin = study.builder.constant(np.where(deviation > 0, ndtri(levels), 0)[cells] * deviation[cells])
        study.builder.add_rows(side.origin, side.cells[cells], side.value.take(cells) + margin, "<=", side.unit)

    def measure(solution: Evaluator) -> Floats:
        achieved = np.ones(len(promises.levels))
        # The rows are evaluated again, since the helper column of a max need not have come down to it.
        with solution.statement(promises.rule.full_name, promises.rule.span):
            solved = _moments(solution, promises, randomness)
        for (side, _), (_, deviation) in zip(solved, sides, strict=True):
            value = side.value.constant[:, 0]
            found = np.where(deviation > 0, ndtr(-value.max(axis=1) / deviation), holds(side, value).all(axis=1))
            # A binding row achieves its level, whatever the solver's last digits say.
            level = promises.levels[side.promise]
            np.minimum.at(achieved, side.promise, np.where(np.abs(found - level) < 1e-7, level, found))
        return promises.least_by_point(achieved)

    return Reformulation("the exact quantile of its normal term", "exact", measure)


def _seen_by_operation(randomness: Randomness, scenarios: Scenarios) -> set[RandomSource]:
    """The sources that the model has drawn so far, and those that its objective is yet to draw."""
    objectives = [rule.value for rule in randomness.dataset.model.rules_of(Objective)]
    to_come = [x.sources for x in randomness.uncertain_in(objectives) if isinstance(x, Uncertain)]
    return set(scenarios.draws).union(*to_come)


def _moments(study: Evaluator, promises: Promises, randomness: Randomness) -> list[tuple[Side, Floats]]:
    """Each side with the draws at their means, and the standard deviation of each of its cells."""
    symbolic = SymbolicEvaluator(study, randomness)
    found = []
    for side in promises.sides(symbolic):
        value, draws = split_draws(side.value)
        means, deviations = np.zeros((2, len(draws)))
        for source, positions, steps in symbolic.sources_of(draws.columns):
            mean, above = source.law.ppf(np.tile([0.5, _ONE_SIGMA], (source.steps, 1))).T
            means[positions] = mean[steps]
            deviations[positions] = (above - mean)[steps]
        weights = draws.factors[:, 0]
        shift = np.bincount(draws.cells, weights * means, value.size)
        variance = np.bincount(draws.cells, (weights * deviations) ** 2, value.size)
        found.append((replace(side, value=value + study.builder.constant(shift)), np.sqrt(variance)))
    return found
