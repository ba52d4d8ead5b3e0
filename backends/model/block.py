"""One block of operation: a light description for the master's side, and its model, which is sliced on demand."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints, Mask, ranges
from ...dsl.compiled.curves import Curve
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import ByScenario, Domain, Problem

_VECTORS = ("lower", "upper", "cost", "row_lower", "row_upper", "entries")


@dataclass(frozen=True, eq=False)
class Shares:
    """A block's terms in the linking rows. Share `k` is `counts[k]` of the problem's `entries`, in row `rows[k]`.

    A share is either priced by a Lagrange multiplier, or held to an allowance that the master decides. It may then
    miss that allowance by an artificial variable, at `penalties[k]` a unit.
    """

    rows: Ints
    counts: Ints
    entries: Ints
    is_priced: Mask
    penalties: Floats

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def allowed(self) -> Ints:
        """Those with an allowance."""
        return np.flatnonzero(~self.is_priced)


@dataclass(frozen=True, eq=False)
class Block:
    """Columns and rows of the problem that are solved together, once for each row of `scenarios`: its copies.

    A row of several scenarios is a bundle: they lie side by side in one model, with the `member_weights` as their
    shares of its cost. `links[copy]` are the master's columns that the copy depends on: `given`, for each member, and
    then its allowances. `couplings[copy]` numbers the linking row of each share.
    """

    problem: Problem
    part: int
    columns: Ints
    rows: Ints
    given: Ints
    shares: Shares
    scenarios: Ints
    member_weights: Floats
    weights: Floats
    links: Ints
    couplings: Ints
    entry_count: int
    data_varies: bool  # if not, the copies differ only in their links
    has_integers: bool
    is_convex: bool

    @property
    def is_continuous_and_convex(self) -> bool:
        return self.is_convex and not self.has_integers

    @property
    def size(self) -> int:
        """The columns of its model that are the problem's own. The artificial variables follow, then the links."""
        return len(self.columns) * len(self.member_weights)

    @property
    def own(self) -> int:
        return self.size + 2 * len(self.shares.allowed)

    @property
    def artificials(self) -> Ints:
        return np.arange(self.size, self.own)

    @property
    def link_columns(self) -> Ints:
        return self.own + np.arange(self.links.shape[1])

    @property
    def share_rows(self) -> Ints:
        return len(self.rows) * len(self.member_weights) + np.arange(len(self.shares))

    @cached_property
    def data(self) -> "BlockData":
        """Kept for as long as the block is. Whoever holds many large ones calls `slice_block` instead."""
        return slice_block(self)

    def model(self, copy: int, links: Floats | None = None) -> FlatModel:
        return self.data.model(copy, links)


@dataclass(frozen=True, eq=False)
class BlockData:
    """The model that a block's copies share, and the vectors that vary by copy."""

    template: FlatModel
    link_columns: Ints
    lower: ByScenario
    upper: ByScenario
    cost: ByScenario
    row_lower: ByScenario
    row_upper: ByScenario
    entries: ByScenario

    @cached_property
    def varying_bounds(self) -> list[tuple[Ints, Floats, Floats]]:
        """For the columns, then the rows: those whose bounds vary, and their lower and upper bounds in each copy."""
        found = []
        for sides in ((self.lower, self.upper), (self.row_lower, self.row_upper)):
            positions = np.union1d(sides[0].index, sides[1].index)
            copies = np.arange(max(side.values.shape[1] for side in sides))
            lower, upper = (np.ascontiguousarray(side.select(positions).table(copies).T) for side in sides)
            found.append((positions, lower, upper))
        return found

    def model(self, copy: int, links: Floats | None = None) -> FlatModel:
        """With the links fixed, if their values are given."""
        vectors = {name: getattr(self, name).table(np.array([copy]))[:, 0] for name in _VECTORS}
        pattern = self.template.matrix
        matrix = csr_array((vectors.pop("entries"), pattern.indices, pattern.indptr), pattern.shape)
        model = replace(self.template, matrix=matrix, **vectors)
        return model if links is None else model.fixing(self.link_columns, links)


def slice_block(block: Block) -> BlockData:
    problem, shares, members = block.problem, block.shares, len(block.member_weights)
    allowed, width = shares.allowed, block.own + block.links.shape[1]
    has_lower = np.isfinite(problem.row_lower.select(shares.rows).greatest()) & ~shares.is_priced
    has_upper = np.isfinite(problem.row_upper.select(shares.rows).least()) & ~shares.is_priced
    given_lower, given_upper = problem.lower.select(block.given).least(), problem.upper.select(block.given).greatest()
    free, zeros = np.full(len(allowed), np.inf), np.zeros(len(allowed))
    slack = np.where(np.r_[has_lower[allowed], has_upper[allowed]], np.inf, 0)
    lower = _by_copy(block, problem.lower, block.columns).extend(
        np.r_[zeros, zeros, np.tile(given_lower, members), -free]
    )
    upper = _by_copy(block, problem.upper, block.columns).extend(np.r_[slack, np.tile(given_upper, members), free])
    cost = _by_copy(block, problem.cost, block.columns)
    if members > 1:
        cost = ByScenario(cost.base * np.repeat(block.member_weights, len(block.columns)))
    cost = cost.extend(np.r_[np.tile(shares.penalties[allowed], 2), np.zeros(width - block.own)])
    row_lower = _by_copy(block, problem.row_lower, block.rows).extend(np.where(has_lower, 0, -np.inf))
    row_upper = _by_copy(block, problem.row_upper, block.rows).extend(np.where(has_upper, 0, np.inf))
    matrix, entries = _matrix(block, (len(row_lower.base), width))
    integer, step = np.zeros(width, dtype=bool), np.full(width, -1)
    integer[: block.size] = np.tile(problem.domain[block.columns] == Domain.INTEGER, members)
    step[: block.size] = np.tile(problem.step[block.columns], members)
    step[block.own : width - len(allowed)] = np.tile(problem.step[block.given], members)
    vectors = row_lower.base, row_upper.base, lower.base, upper.base, cost.base, integer
    template = FlatModel(matrix, *vectors, curves=_curves(block), step=step)
    return BlockData(template, block.link_columns, lower, upper, cost, row_lower, row_upper, entries)


def _by_copy(block: Block, vector: ByScenario, chosen: Ints) -> ByScenario:
    found = vector.select(chosen)
    if len(block.scenarios) == 1:
        return ByScenario(found.table(block.scenarios[0]).T.ravel())
    return replace(found, values=found.values[:, block.scenarios[:, 0]]) if len(found.index) else ByScenario(found.base)


def _places(block: Block, columns: Ints) -> Ints:
    """Where columns of the problem stand in the block's model, for one member after another."""
    member = np.arange(len(block.member_weights))[:, None]
    place = np.searchsorted(block.columns, columns)
    is_given = np.r_[block.columns, -1][place] != columns
    place[is_given] = block.own + np.searchsorted(block.given, columns[is_given])
    return np.asarray((place + member * np.where(is_given, len(block.given), len(block.columns))).ravel())


def _matrix(block: Block, shape: tuple[int, int]) -> tuple[csr_array, ByScenario]:
    """A share's row is its terms, plus one artificial variable, less the other, less its allowance."""
    pattern, shares, allowed = block.problem.pattern, block.shares, block.shares.allowed
    starts = pattern.indptr[block.rows].astype(np.int64)
    rows, entries = ranges(starts, pattern.indptr[block.rows + 1] - starts)
    rows = (rows + len(block.rows) * np.arange(len(block.member_weights))[:, None]).ravel()
    rows = np.r_[rows, np.repeat(block.share_rows, shares.counts), np.tile(block.share_rows[allowed], 3)]
    entries = np.r_[entries, shares.entries]
    columns = np.r_[_places(block, pattern.indices[entries]), block.artificials, shape[1] - len(allowed) : shape[1]]
    order = np.argsort(rows * shape[1] + columns, kind="stable")
    values = (
        _by_copy(block, block.problem.entries, entries).extend(np.repeat([1.0, -1, -1], len(allowed))).select(order)
    )
    pointers = np.r_[0, np.cumsum(np.bincount(rows, minlength=shape[0]))].astype(np.int32)
    return csr_array((values.base, columns[order].astype(np.int32), pointers), shape), values


def _curves(block: Block) -> tuple[Curve, ...]:
    curves = []
    for curve in block.problem.curves:
        own = curve.select(np.r_[block.columns, -1][np.searchsorted(block.columns, curve.result)] == curve.result)
        if len(own.result):
            result, argument, other = (_places(block, columns) for columns in (own.result, own.argument, own.other))
            curves.append(replace(own, result=result, argument=argument, other=other))
    return tuple(curves)
