"""Keeps the compiler's linear forms from changing a follower's problem or its duals."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from ...arrays import Floats, Ints
from ...compiled.source_map import Group, Origin
from ...units import Unit
from ..affine import Affine
from ..big_m import BoundFinder
from ..linearization import Linearizer
from ..monotonicity import Gains
from .ownership import LEADER, PRICE, Claims, Ownership

_SLACK = 0.01


def loosened(bound: Floats, unit: float = 1.0) -> Floats:
    """A bound that was derived from rows must never bind, or it would take a share of their duals."""
    return bound + _SLACK * (np.abs(bound) + unit)


@dataclass
class FollowerLinearizer(Linearizer):
    claims: Claims = field(default_factory=Claims)
    products: list[tuple[Affine, Affine]] = field(default_factory=list)  # each with what its binary switches
    rewrites_rows: ClassVar[bool] = False

    def _switched(self, origin: Origin, cells: Ints, switch: Affine, value: Affine, unit: Unit) -> Affine:
        result = super()._switched(origin, cells, switch, value, unit)
        if len(cells):
            self.products.append((result, value))
        return result

    def bound_products(self) -> None:
        """A binary times a price had no bounds when it was made, since the price gets its cap later."""
        builder, finder = self.builder, BoundFinder(self.builder)
        for result, value in self.products:
            columns, factors = result.terms[0].columns, result.terms[0].factors[:, 0]
            least, greatest = builder.range_of(value, (finder.lower, finder.upper))
            finder.lower[columns] = np.minimum(least, 0) / factors
            finder.upper[columns] = np.maximum(greatest, 0) / factors
            lacking = columns[np.isinf(builder.upper - builder.lower)[columns]]
            lacking = lacking[self.ownership().level[lacking] == PRICE] if len(lacking) else lacking
            builder.set_bounds(lacking, finder.lower[lacking], finder.upper[lacking])

    def ownership(self) -> Ownership:
        """Only until `finish` has made rows of the conditionals."""
        return Ownership(self.builder, self.claims, self.conditionals, self.builder.curves)

    def finder_for(self, number: int, row_owners: Ints) -> BoundFinder:
        """Knows only the rows of this follower and of those before it."""
        builder, blocks = copy(self.builder), []
        for block in self.builder.row_blocks:
            owner = row_owners[block.group.indices, None]
            known = (owner > LEADER) & (owner <= number)
            lower, upper = np.where(known, block.lower, -np.inf), np.where(known, block.upper, np.inf)
            blocks.append(replace(block, lower=lower, upper=upper))
        builder.row_blocks = blocks
        return BoundFinder(builder)

    def add_when(self, origin: Origin, cells: Ints, value: Affine, sense: str, off: Affine, unit: Unit) -> Group:
        first, group = len(self.conditionals), super().add_when(origin, cells, value, sense, off, unit)
        for position in range(first, len(self.conditionals)):
            self.conditionals[position] = replace(self.conditionals[position], reach=partial(self._reach, position))
        return group

    @cached_property
    def _before_conditionals(self) -> tuple[list[Ints], dict[int, BoundFinder]]:
        """The owners of each conditional's points, and each follower's bounds."""
        owners = self.ownership().of_row
        ends = np.cumsum([self.builder.row_count, *(row.value.size for row in self.conditionals)])
        return np.split(owners, ends)[1:], {k: self.finder_for(k, owners) for k in self.claims.objectives}

    def _reach(self, position: int, of_all_rows: BoundFinder) -> Floats:
        row, (owners, finders) = self.conditionals[position], self._before_conditionals
        reach, of_bounds = of_all_rows.greatest(row.value, row.off), self.builder.range_by_scenario(row.value)[1]
        for number in set(owners[position].tolist()) - {LEADER}:
            own = np.minimum(of_bounds, loosened(finders[number].greatest(row.value, row.off), row.unit.factor))
            reach = np.where(owners[position][:, None] == number, own, reach)
        return reach

    def _gains_from(self, objective: Affine) -> Gains:
        """Where a follower's objective holds a helper tight, what the leader would like does not count."""
        gains, leaders = Gains(len(self.builder.lower)), super()._gains_from(objective)
        for value in self.claims.objectives.values():
            gains.from_lowering(value.merged().terms)
        rises, falls = leaders.rises & ~gains.falls, leaders.falls & ~gains.rises
        gains.rises |= rises
        gains.falls |= falls
        return gains
