"""A case is one block of operation in one scenario. A plan grants it things, and more of a grant never hurts.

That holds by construction. A link that the case's rows hold back from one side only is one grant, counted in the
direction that eases them. Any other link is two grants, one for each direction, which together pin it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints, Mask
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.layout import Layout
from ..model.block import Block
from ..model.partition import blocks_of
from ..model.slicing import row_ranges
from ..tolerances import SOLVER, TINY


@dataclass(frozen=True, eq=False)
class Operation:
    """A way to operate a case, open to every plan that grants at least `needs`."""

    needs: Floats
    cost: float
    x: Floats


@dataclass(frozen=True, eq=False)
class Cut:
    """`slopes @ grants >= level`."""

    slopes: Floats
    level: float


@dataclass(frozen=True, eq=False)
class Case:
    """Grant `k` is `sign[k]` times link `link[k]` of the block, and lies in `least[k] .. most[k]`."""

    block: Block
    copy: int
    link_lower: Floats
    link_upper: Floats
    link_is_whole: Mask
    link: Ints
    sign: Floats
    has_cost: bool

    @property
    def weight(self) -> float:
        return float(self.block.weights[self.copy])

    @cached_property
    def columns(self) -> Ints:
        """Where each grant's link stands in the plan."""
        return np.asarray(self.block.links[self.copy][self.link])

    @cached_property
    def least(self) -> Floats:
        return np.where(self.sign > 0, self.link_lower[self.link], -self.link_upper[self.link])

    @cached_property
    def most(self) -> Floats:
        return np.where(self.sign > 0, self.link_upper[self.link], -self.link_lower[self.link])

    @cached_property
    def is_binary(self) -> Mask:
        return np.asarray(self.link_is_whole[self.link] & (self.most - self.least == 1))

    @cached_property
    def is_pinned(self) -> Mask:
        """The grants whose link can hurt in both directions."""
        return np.asarray(np.bincount(self.link)[self.link] > 1)

    def grants(self, x: Floats) -> Floats:
        return self.sign * x[self.columns]

    def grant_range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and most that plans within these bounds grant."""
        ends = self.grants(lower), self.grants(upper)
        return np.minimum(*ends), np.maximum(*ends)

    def one_of(self, grants: Mask) -> Cut:
        """That a plan gives at least one of these binary grants."""
        return Cut(grants.astype(float), 1 + float(self.least[grants].sum()))

    def on_links(self, slopes: Floats) -> Floats:
        """Coefficients of the grants, as coefficients of the columns of the case's model."""
        return np.bincount(self.block.own + self.link, self.sign * slopes, len(self.block.data.template.cost)).astype(
            float
        )

    def model(self, least: Floats | None = None, most: Floats | None = None) -> FlatModel:
        """With the links free, or only so far that the grants stay within the limits given."""
        model = _live_model(self.block, self.copy, self.link_lower, self.link_upper)
        lower, upper, columns, up = model.lower, model.upper, self.block.own + self.link, self.sign > 0
        if least is not None:
            np.maximum.at(lower, columns[up], least[up])
            np.minimum.at(upper, columns[~up], -least[~up])
        if most is not None:
            np.minimum.at(upper, columns[up], most[up])
            np.maximum.at(lower, columns[~up], -most[~up])
        return replace(model, integer=np.r_[model.integer[: self.block.own], self.link_is_whole])

    def needs(self, model: FlatModel, x: Floats) -> Floats:
        """The grants that a point of the case's model has, each lowered as far as the rows let it."""
        activity, links = model.matrix @ x, model.matrix[:, self.block.own :].tocsc()
        needs = self.sign * x[self.block.own + self.link]
        for grant in np.flatnonzero((needs > self.least) & ~self.is_pinned):
            entries = slice(*links.indptr[self.link[grant] : self.link[grant] + 2])
            rows, factors = links.indices[entries], -self.sign[grant] * links.data[entries]
            room = np.where(factors > 0, model.row_upper[rows] - activity[rows], activity[rows] - model.row_lower[rows])
            is_whole = self.link_is_whole[self.link[grant]]
            drop = np.min((np.maximum(room, 0) + SOLVER * is_whole) / np.abs(factors), initial=np.inf)
            lowered = max(needs[grant] - (np.floor(drop) if is_whole else drop), self.least[grant])
            activity[rows] += factors * (needs[grant] - lowered)
            needs[grant] = lowered
        return needs

    def operation(self, model: FlatModel, x: Floats) -> Operation:
        """From a point of the case's own model."""
        return Operation(self.needs(model, x), model.value(x), x[: self.block.own])


def cases_of(layout: Layout, plan: FlatModel) -> Iterator[Case]:
    assert plan.implied is not None
    is_whole = plan.integer | plan.implied
    for block in blocks_of(layout):
        for copy, links in enumerate(block.links):
            lower, upper = plan.lower[links], plan.upper[links]
            model = _live_model(block, copy, lower, upper)
            link, sign = _grants(model, block.own)
            yield Case(block, copy, lower, upper, is_whole[links], link, sign, bool(model.cost.any()))


def _live_model(block: Block, copy: int, link_lower: Floats, link_upper: Floats) -> FlatModel:
    """Without the entries that are zero in this scenario, or the limits of rows that the bounds imply."""
    model = block.model(copy)
    lower, upper = np.r_[model.lower[: block.own], link_lower], np.r_[model.upper[: block.own], link_upper]
    matrix = model.matrix.copy()
    matrix.eliminate_zeros()
    least, greatest = row_ranges(matrix, lower, upper)
    row_lower = np.where(least >= model.row_lower - TINY, -np.inf, model.row_lower)
    row_upper = np.where(greatest <= model.row_upper + TINY, np.inf, model.row_upper)
    live = np.flatnonzero(np.isfinite(row_lower) | np.isfinite(row_upper))
    kept: csr_array = matrix[live]
    return replace(model, matrix=kept, row_lower=row_lower[live], row_upper=row_upper[live], lower=lower, upper=upper)


def _grants(model: FlatModel, own: int) -> tuple[Ints, Floats]:
    """A link is a grant upward if lowering it can break a row, and downward if raising it can."""
    entries, width = model.matrix.tocoo(), len(model.lower)
    has_lower, has_upper = np.isfinite(model.row_lower)[entries.row], np.isfinite(model.row_upper)[entries.row]
    in_curve = np.zeros(width, dtype=bool)
    for curve in model.curves:
        in_curve[np.r_[curve.argument, curve.other]] = True
    up, down = (
        np.flatnonzero(
            (((np.bincount(entries.col, can_break, width) > 0) | in_curve) & (model.lower < model.upper))[own:]
        )
        for can_break in (
            np.where(entries.data > 0, *sides) for sides in ((has_lower, has_upper), (has_upper, has_lower))
        )
    )
    return np.r_[up, down], np.r_[np.ones(len(up)), -np.ones(len(down))]
