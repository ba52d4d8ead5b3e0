"""The quantile over scenarios: of data by sorting, and of variables with a binary for each scenario."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..compiled.problem import Domain, Stage
from ..compiled.source_map import Origin
from ..units import Unit
from .affine import Affine
from .application import Application
from .big_m import BoundFinder, Conditional

if TYPE_CHECKING:
    from .linearization import Linearizer

# Five of ten scenarios reach 50 %, although their weights may add up to a little less.
_TIE = 1e-9
_FINEST_GRID = 100
_PARTS_OFF_GRID = 1e5


def quantile(call: Application) -> Affine:
    evaluator, builder, grain = call.evaluator, call.evaluator.builder, call.term.grain
    levels, weights = _levels_and_weights(call)
    value = call.part().lift(grain)
    if not value.terms:
        found = _sorted_out(value.flatten().constant[:, 0], levels, weights)
        return builder.constant(found).unflatten(grain)
    value = evaluator.require_given(call.frame.apply_mask(value), call.term.parts[0], call.frame)
    if value.grain > grain:
        # The condition around the statement varies more finely than its argument.
        coarse = np.arange(call.frame.size)[:, None] * evaluator.horizon.count(grain)
        coarse = (coarse + evaluator.horizon.cell_of(value.grain, grain)).ravel()
        levels, weights = levels[coarse], weights[coarse]
    flat = value.flatten().merged()
    varies = (builder.stage_of(flat) > Stage.PLAN) & (len(builder.probabilities) > 1)
    cells, origin = np.flatnonzero(varies), evaluator.origin(call.frame, value.grain, "quantile")
    operand, levels, weights, unit = flat.take(cells), levels[cells], weights[cells], call.term.type.unit
    least, greatest = (_sorted_out(end, levels, weights) for end in builder.range_by_scenario(operand))
    result = builder.add_columns(origin, cells, least, greatest, Domain.CONTINUOUS, Stage.PLAN, unit)
    if len(cells):
        evaluator.linearizer.extremes.append(Quantile(origin, cells, result, operand, levels, weights, unit))
    same = flat.where(builder.constant(~varies)).mean(builder.probabilities)
    return (same + result.sum_into(cells, flat.size)).unflatten(value.grain)


def _levels_and_weights(call: Application) -> tuple[Floats, Floats]:
    """For each cell, the level and the scenarios' shares, which add up to 1."""
    evaluator, frame, parts, grain = call.evaluator, call.frame, call.term.parts, call.term.grain
    level = evaluator.certain(parts[1], frame).lift(grain)
    weight = (call.part(2) if len(parts) > 2 else evaluator.constant(np.ones(frame.size))).lift(grain)
    levels, weights = level.flatten().constant[:, 0, 0], weight.flatten().constant[:, 0] * evaluator.probabilities
    for term, is_right, rule, repair in (
        (parts[1], (levels > 0) & (levels <= 1), "level of a quantile must be above 0 % and at most 100 %", "95 %"),
        (
            parts[-1],
            (weights >= 0).all(axis=1) & (weights.sum(axis=1) > 0),
            "weights of a quantile must not be negative, nor all zero",
            "1 for the scenarios that count",
        ),
    ):
        if not is_right.all():
            point = int(is_right.argmin()) // evaluator.horizon.count(grain)
            raise evaluator.fault(frame, point, term, f"the {rule}", f"give, for instance, {repair}")
    return levels, weights / weights.sum(axis=1, keepdims=True)


def _sorted_out(values: Floats, levels: Floats, weights: Floats) -> Floats:
    """In each row, the least value that at least `level` of the weight does not exceed."""
    if values.shape[1] == 1:
        return values[:, 0]
    order = np.argsort(values, axis=1)
    shares = np.take_along_axis(weights, order, axis=1)
    rank = ((np.cumsum(shares, axis=1) >= levels[:, None] - _TIE) & (shares > 0)).argmax(axis=1)
    cells = np.arange(len(values))
    return np.where((np.isnan(values) & (weights > 0)).any(axis=1), np.nan, values[cells, order[cells, rank]])


def _in_parts(weights: Floats) -> tuple[Floats, Mask]:
    """Into how many parts to cut each row's total, and whether each weight is then a whole number of them."""
    least = np.where(weights > 0, weights, 1).min(axis=1)
    parts, is_whole = np.full(len(weights), _PARTS_OFF_GRID), np.zeros(len(weights), dtype=bool)
    for divisor in range(1, _FINEST_GRID + 1):
        rest = np.flatnonzero(~is_whole & (divisor <= _PARTS_OFF_GRID * least))
        counts = weights[rest] * (divisor / least[rest, None])
        fitting = rest[(np.abs(counts - np.round(counts)) < _TIE).all(axis=1)]
        parts[fitting], is_whole[fitting] = divisor / least[fitting], True
    return parts, is_whole


@dataclass(frozen=True, eq=False)
class Quantile:
    """`result` is tied to its `operand` only once it is known which way anything could gain by moving it."""

    origin: Origin
    cells: Ints
    result: Affine
    operand: Affine
    levels: Floats
    weights: Floats
    unit: Unit

    def hold(self, linearizer: "Linearizer", points: Ints, sign: float) -> None:
        """With sign 1, at most `1 - level` may lie above the result; with -1, less than `level` may lie below."""
        if not len(points):
            return
        builder, cells, zeros = linearizer.builder, self.cells[points], np.zeros(len(points))
        origin = replace(self.origin, name=f"{self.origin.name}.{'above' if sign > 0 else 'below'}")
        beyond = builder.add_columns(origin, cells, zeros, zeros + 1, Domain.INTEGER, Stage.OUTCOME)
        levels, weights = self.levels[points], self.weights[points]
        parts, is_whole = _in_parts(weights)
        allowed = parts * (1 - levels + _TIE if sign > 0 else levels - _TIE)
        allowed = np.where(is_whole, np.floor(allowed), allowed - (sign < 0) * 1e-3).clip(min=0)
        spent = beyond * builder.constant(weights * parts[:, None] / builder.probabilities)
        builder.add_rows(origin, cells, spent - builder.constant(allowed), "<=", pooled=True)
        side = ((self.operand - self.result).take(points) * sign).merged()
        reach = partial(self._reach, points, sign)
        linearizer.conditionals.append(Conditional(origin, cells, side, beyond, self.unit, reach))

    def _reach(self, points: Ints, sign: float, finder: BoundFinder) -> Floats:
        """How far each scenario can lie beyond the quantile, which is itself within the quantiles of the bounds."""
        operand = self.operand.take(points).merged()
        least, greatest = -finder.greatest_by_choices(-operand), finder.greatest_by_choices(operand)
        own, opposite = (greatest, least) if sign > 0 else (least, greatest)
        return sign * (own - _sorted_out(opposite, self.levels[points], self.weights[points])[:, None])
