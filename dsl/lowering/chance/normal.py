"""A row with a normal term: the exact quantile."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...compiled.problem import Stage
from ...data.distributions import RandomSource
from ...data.scenarios import Scenarios
from ..evaluator import Evaluator
from ..solution import Solution
from .promise import NotThisForm, Promises, Reformulation, Side, holds
from .worlds import Randomness, World

_TRIALS, _MOST_PROBES = 8, 1000
_ONE_SIGMA = 0.8413447460685429


def reformulate(study: Evaluator, promises: Promises, randomness: Randomness, scenarios: Scenarios) -> Reformulation:
    """If the rows hold variables of the operation, the probability is met in each scenario."""
    from scipy.special import ndtr, ndtri

    rows = promises.rule.rows
    sources = randomness.sources([term for row in rows for term in (row.difference, *row.scope.flags)])
    if not sources or any(source.family != "normal" for source in sources):
        raise NotThisForm("it is neither a normal term nor a count of independent events")
    probes = _Probes(sources)
    sides = promises.sides(World(study, randomness, probes.draw))
    deviations = [probes.deviation(side, study.horizon.count(side.origin.grain)) for side in sides]
    uncertain = np.concatenate([side.promise[deviation > 0] for side, deviation in zip(sides, deviations, strict=True)])
    if len(np.unique(uncertain)) < len(uncertain):
        raise NotThisForm("several normal rows must hold together")
    adapts = any((study.builder.stage[part.columns] > Stage.PLAN).any() for side in sides for part in side.value.terms)
    if adapts and any(source in scenarios.draws for source in sources):
        raise NotThisForm("the operation adapts to the normal term")
    if np.any(promises.levels[uncertain] >= 1):
        raise NotThisForm("no plan covers a normal term with certainty")
    means = [
        replace(side, value=side.value.with_parts(side.value.constant[:, :, :1], side.value.terms)) for side in sides
    ]
    for side, deviation in zip(means, deviations, strict=True):
        cells = np.flatnonzero((levels := promises.levels[side.promise]) > 0)
        margin = study.builder.constant(np.where(deviation > 0, ndtri(levels), 0)[cells] * deviation[cells])
        study.builder.add_rows(side.origin, side.cells[cells], side.value.take(cells) + margin, "<=", side.unit)

    def measure(solution: Evaluator) -> Floats:
        assert isinstance(solution, Solution)
        achieved = np.ones(len(promises.levels))
        for side, deviation in zip(means, deviations, strict=True):
            value = solution.at(side.value).constant[:, 0]
            found = np.where(deviation > 0, ndtr(-value.max(axis=1) / deviation), holds(side, value).all(axis=1))
            # A binding row achieves its level, whatever the solver's last digits say.
            level = promises.levels[side.promise]
            np.minimum.at(achieved, side.promise, np.where(np.abs(found - level) < 1e-7, level, found))
        return promises.least_by_point(achieved)

    return Reformulation("the exact quantile of its normal term", "exact", measure)


class _Probes:
    """Outcomes at the mean, one deviation along each draw, and at random, to see that the rows are linear.

    With very many draws, all steps of a source move at once, which serves rows that do not mix steps.
    """

    def __init__(self, sources: list[RandomSource]):
        self.by_step = sum(source.steps for source in sources) <= _MOST_PROBES
        widths = [source.steps if self.by_step else 1 for source in sources]
        self.first, self.count = dict(zip(sources, np.cumsum(widths) - widths, strict=True)), sum(widths)
        generator = np.random.default_rng(0)
        self.trials = {source: 3 * generator.standard_normal((source.steps, _TRIALS)) for source in sources}

    def draw(self, source: RandomSource) -> Floats:
        mean = source.law.ppf(np.full((source.steps, 1), 0.5))
        deviation = source.law.ppf(np.full((source.steps, 1), _ONE_SIGMA)) - mean
        along, steps = np.zeros((source.steps, 1 + self.count)), np.arange(source.steps)
        along[steps, 1 + self.first[source] + steps * self.by_step] = 1
        return np.asarray(mean + deviation * np.c_[along, self.trials[source]])

    def deviation(self, side: Side, steps: int) -> Floats:
        """The standard deviation of each cell."""
        if side.off or any(part.factors.shape[1] > 1 for part in side.value.terms):
            raise NotThisForm("a normal term multiplies a variable, or stands under when")
        values = side.value.constant[:, 0]
        if values.shape[1] == 1:
            return np.zeros(len(values))
        slopes, tried = np.split(values[:, 1:] - values[:, :1], [self.count], axis=1)
        if self.by_step:
            linear = slopes @ np.concatenate([*self.trials.values()])
        else:
            linear = sum(slopes[:, [k]] * z[side.cells % steps % len(z)] for k, z in enumerate(self.trials.values()))
        if not np.allclose(tried, linear, rtol=1e-7, atol=1e-9 * np.abs(values).max()):
            raise NotThisForm("a row is not linear in its normal terms")
        return np.asarray(np.sqrt((slopes**2).sum(axis=1)))
