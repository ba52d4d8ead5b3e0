"""Reads a solution in the study's own terms: the same evaluation, with numbers in place of variables."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, Ints
from ..checking import model as m
from ..compiled.layout import Layout
from ..compiled.source_map import Group
from ..data.scenarios import Scenarios
from ..units import MONEY
from .affine import Affine
from .evaluator import Evaluator
from .followers.evaluator import FollowerEvaluator, price_sign
from .frames import Frame

if TYPE_CHECKING:
    from .lowered import Lowered


class Solution(Evaluator):
    """`x` and `find_duals()` follow the layout. A dual is per scenario, not weighted by its probability."""

    def __init__(self, lowered: "Lowered", layout: Layout, x: Floats, find_duals: Callable[[], Floats | None]):
        super().__init__(lowered.dataset, lowered.scenarios, lowered.evaluator.linearizer)
        self.lowered, self.layout, self.x, self.find_duals = lowered, layout, x, find_duals
        self.frames = lowered.evaluator.frames
        self.costs.update({name: self.at(cost) for name, cost in lowered.evaluator.costs.items()})

    def values_of(self, columns: Ints) -> Floats:
        return self.layout.columns.gather(self.x, columns)

    def at(self, value: Affine) -> Affine:
        return value.evaluate(self.values_of)

    def _member(self, member: m.Member, frame: Frame) -> Affine:
        if member.is_parameter or (member.value and not member.value.decides):
            return self.lowered.evaluator.member(member)
        return super()._member(member, frame)

    def variable(self, member: m.Member, frame: Frame) -> Affine:
        return self.at(self.lowered.evaluator.member(member))

    def range_of(self, term: m.Term, frame: Frame) -> tuple[Affine, Affine]:
        with self.lowered.evaluator.statement("bound", term.span):
            return self.lowered.evaluator.range_of(term, frame)

    def follower_cost(self, follower: m.Follower) -> Affine:
        return self.at(self.lowered.evaluator.follower_cost(follower))

    def dual(self, rule: m.Row) -> Affine:
        """What one more unit on the right-hand side adds to the cost."""
        evaluator, objective = self.lowered.evaluator, self.lowered.objective
        unit = objective.value.type.unit if objective else MONEY
        factor, is_known = unit.factor, unit.fits(MONEY)
        if isinstance(evaluator, FollowerEvaluator):
            if rule in evaluator.prices:
                return self.at(evaluator.prices[rule])
            factor, is_known = price_sign(rule), True
        group, duals = self.lowered.rows[rule], self.find_duals() if is_known else None
        if duals is None:
            return self.constant(np.full(group.origin.size, np.nan))

        def of_rows(rows: Group, weights: Floats | float) -> Affine:
            found = self.layout.rows.gather(duals, np.arange(rows.first, rows.indices.stop))
            values = np.where(weights == 0, 0.0, found * weights * factor / rows.factor)
            return self.constant(values[:, None, :]).sum_into(rows.cells, rows.origin.size * rows.steps)

        total = of_rows(group, 1.0)
        for rows in self.linearizer.switched:
            if rows.group.origin is group.origin:
                total += of_rows(rows.group, np.where(rows.is_off(self.values_of), 0.0, rows.conditional.sign))
        return total.unflatten(group.origin.grain)


class NeedsOperation(Exception):
    """The value depends on how each scenario is operated, which only a solve can tell."""


class Resampled(Evaluator):
    """A solution's plan under other scenarios."""

    def __init__(self, solution: Solution, scenarios: Scenarios):
        super().__init__(solution.dataset, scenarios, solution.linearizer)
        self.solution, self.frames, self.probabilities = solution, solution.frames, scenarios.probabilities

    def variable(self, member: m.Member, frame: Frame) -> Affine:
        if member.node.keyword == "var":
            raise NeedsOperation
        return self.solution.member(member)

    def range_of(self, term: m.Term, frame: Frame) -> tuple[Affine, Affine]:
        return self.solution.range_of(term, frame)
