"""Coefficient tightening, for limits such as 999999999 MW that stand for no limit at all.

In `p <= 999999999 * on`, an `on` within a solver's tolerance of zero lets hundreds of MW through. Such a row reads
`small + quantum * whole <= 0`. Any quantum beyond the reach of `small` gives the same plans, so it is cut down to that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..compiled.problem import Domain, Stage
from .affine import ROUNDING, Affine, Terms, term_counts
from .big_m import BoundFinder, Conditional
from .builder import Builder, RowBlock
from .extremes import Greatest

# Solvers take a number within 1e-6 of a whole one for whole. From this ratio on, that is a tenth of a column's unit.
_HUGE = 1e5
# A bound that follows from other rows is widened by this factor, so that it takes no share of a price or a conflict.
_MARGIN = 10.0
# The shares of a limit that a row may leave open, as derates do, are multiples of one over such a number.
_DENOMINATORS = (*range(1, 21), 25, 40, 50, 60, 100, 200, 300, 1000, 10_000)
# Bounds travel one row a round, as along a chain of lines.
_ROUNDS = 30


def tighten_huge_limits(
    builder: Builder,
    extremes: Sequence[Greatest],
    conditionals: Sequence[Conditional],
    find_bounds: Callable[[int], BoundFinder],
) -> list[Conditional]:
    """Tightens the builder's rows in place, and returns the conditionals as tightened."""
    tightener = _Tightener(builder, extremes, find_bounds)
    for position, block in enumerate(builder.row_blocks[:]):
        is_upper, is_lower = (np.isfinite(limit).any() for limit in (block.upper, block.lower))
        if is_upper != is_lower and not block.pooled and _may_hold_huge(block.terms):
            builder.row_blocks[position] = tightener.of_block(block, 1.0 if is_upper else -1.0)
    return [
        tightener.of_conditional(row) if row.reach is None and _may_hold_huge(row.value.terms) else row
        for row in conditionals
    ]


def _may_hold_huge(terms: Sequence[Terms]) -> bool:
    sizes = [np.abs(part.factors) for part in terms]
    least = min((size.min(initial=np.inf, where=size > 0) for size in sizes), default=np.inf)
    return any(size.max(initial=0) >= _HUGE * min(least, 1) for size in sizes)


@dataclass(frozen=True, eq=False)
class _Tightened:
    """Rows `value <= 0`, each of which follows from the original row in `rows`, or if it `replaces` it, is as good."""

    rows: Ints
    value: Affine
    replaces: Mask
    helps: Mask

    def put_into(self, original: Affine) -> Affine:
        points = np.flatnonzero(self.replaces)
        is_kept = np.ones((original.size, 1, 1))
        is_kept[self.rows[points]] = 0
        new = self.value.take(points).sum_into(self.rows[points], original.size)
        return (original.where(original.with_parts(is_kept)) + new).merged()


@dataclass(frozen=True, eq=False)
class _Split:
    """Rows as `small + other + quantum * whole <= 0`. `whole` takes whole numbers, and `other` has large factors."""

    rows: Ints
    small: Affine
    other: Affine
    quantum: Floats
    whole: Affine


class _Tightener:
    def __init__(self, builder: Builder, extremes: Sequence[Greatest], find_bounds: Callable[[int], BoundFinder]):
        self._builder, self._extremes, self._find_bounds = builder, extremes, find_bounds

    @cached_property
    def _spacing(self) -> Floats:
        """The true value of each column is a multiple of this; zero where there is no such number."""
        spacing = (self._builder.domain != Domain.CONTINUOUS).astype(float)
        for extreme in self._extremes:
            operands = extreme.operands * (1 / extreme.unit.factor)
            is_discrete = np.ones(extreme.result.size, dtype=bool)
            for part in operands.terms:
                is_discrete[extreme.targets[part.cells[spacing[part.columns] == 0]]] = False
            if is_discrete.any():
                shares = [(extreme.targets, operands.constant[:, 0])]
                shares += [(extreme.targets[p.cells], p.factors * spacing[p.columns, None]) for p in operands.terms]
                spacing[extreme.result.terms[0].columns] = _common_measure(shares, is_discrete, 1e-12)
        return np.asarray(spacing)

    @cached_property
    def _finder(self) -> BoundFinder:
        return self._find_bounds(_ROUNDS)

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        """Those declared, or where they are far tighter, those that the rows imply, well widened."""
        builder, finder = self._builder, self._finder
        size = np.maximum(np.abs(finder.lower), np.abs(finder.upper))
        declared = np.maximum(np.abs(builder.lower), np.abs(builder.upper))
        least = np.ones(len(size))
        for group in builder.column_groups:
            found = size[group.indices]
            least[group.indices] = found[_MARGIN * found < declared[group.indices]].max(initial=1.0)
        with np.errstate(over="ignore"):
            lower = -np.ceil(_MARGIN * np.maximum(-finder.lower, least))
            upper = np.ceil(_MARGIN * np.maximum(finder.upper, least))
        return np.maximum(builder.lower, lower), np.minimum(builder.upper, upper)

    def of_block(self, block: RowBlock, sign: float) -> RowBlock:
        builder, limit = self._builder, block.upper if sign > 0 else block.lower
        value = builder.constant(-limit).with_parts(-limit[:, None, :], block.terms) * sign
        if (found := self._tightened(value)) is None:
            return block
        if len(points := np.flatnonzero(found.helps)):
            helper = found.value.take(points)
            cells = block.group.cells[found.rows[points]]
            builder.add_rows(replace(block.group.origin, is_helper=True), cells, helper, "<=")
        if not found.replaces.any():
            return block
        value = found.put_into(value) * sign
        limit = 0.0 - value.constant[:, 0]
        block = replace(block, terms=value.terms)
        return replace(block, upper=limit) if sign > 0 else replace(block, lower=limit)

    def of_conditional(self, row: Conditional) -> Conditional:
        found = self._tightened(row.value * (1 / row.unit.factor))
        if found is None or not found.replaces.any():
            return row
        return replace(row, value=replace(found, value=found.value * row.unit.factor).put_into(row.value))

    def _tightened(self, value: Affine) -> _Tightened | None:
        builder = self._builder
        if (split := self._split(value)) is None:
            return None
        rest = builder.range_by_scenario(split.other)[0]
        small = split.small + builder.constant(np.where(np.isfinite(rest), rest, 0))
        scale = _largest_factors(small)
        scale[scale <= ROUNDING * split.quantum] = 1
        least, greatest = builder.range_of(small, self._bounds)
        may_forbid = builder.range_of(split.whole)[1] > 0.5
        greatest = np.where(may_forbid, greatest, np.minimum(greatest, self._reach_of_pairs(small, scale)))
        quantum = np.maximum(greatest, scale)
        quantum = np.where(may_forbid, np.maximum(quantum, 2 * -least), quantum)
        is_tighter = (2 * quantum < split.quantum) & np.isfinite(rest).all(axis=1)
        for part in small.terms:
            columns = part.columns[is_tighter[part.cells]]
            builder.narrow_bounds(columns, self._bounds[0][columns], self._bounds[1][columns])
        # Where the factor must stay, a leak has to be found and branched on, which is done only for integers.
        for part in split.whole.terms:
            columns = part.columns[~is_tighter[part.cells]]
            is_implied = (builder.domain[columns] == Domain.IMPLIED) & (builder.stage[columns] == Stage.PLAN)
            builder.domain[columns[is_implied]] = Domain.INTEGER
        tight = small + split.whole * builder.constant(np.where(is_tighter, quantum, split.quantum))

        # A row of faint factors, as in `charge / limit <= on`, stays for its price and its unit, and gets a helper.
        needs_helper = (scale < 1 / _HUGE) | (_largest_factors(split.other) > 0)
        is_worth_it = (is_tighter | (scale < 1 / _HUGE)) & np.isfinite(rest).all(axis=1)
        tight *= builder.constant(np.where(needs_helper, 1 / scale, 1))
        return _Tightened(split.rows, tight, is_tighter & ~needs_helper, is_worth_it & needs_helper)

    def _reach_of_pairs(self, small: Affine, scale: Floats) -> Floats:
        """A bound on `forward - backward`, well widened. A balance can hold it, although it holds neither of them."""
        reach = np.full(small.size, np.inf)
        if len(small.terms) != 1 or small.is_uncertain:
            return reach
        terms = small.terms[0]
        factors = terms.factors[:, 0]
        first = np.flatnonzero((np.bincount(terms.cells)[terms.cells[1:]] == 2) & (np.diff(terms.cells) == 0))
        first = first[factors[first] == -factors[first + 1]]
        plus, minus = (terms.columns[first + (sign * factors[first] < 0)] for sign in (1, -1))
        across = self._finder.greatest_net(plus, minus)
        across = np.maximum(np.abs(across), np.abs(across[np.isfinite(across)]).max(initial=1.0))
        rows = terms.cells[first]
        reach[rows] = small.constant[rows, 0, 0] + scale[rows] * np.ceil(_MARGIN * across)
        return reach

    def _split(self, value: Affine) -> _Split | None:
        """Of the rows in which a discrete column's factor dwarfs another, or the constant."""
        builder, spacing = self._builder, self._spacing
        discrete = [part.select(spacing[part.columns] > 0) for part in value.terms]
        top = _largest_factors(value.with_parts(value.constant, discrete))
        is_continuous = term_counts(value.terms, value.size) > term_counts(discrete, value.size)
        has_small = np.zeros(value.size, dtype=bool)
        for part in value.terms:
            has_small[part.cells[_is_small(part, top)]] = True
        if not len(rows := np.flatnonzero(has_small | ((top >= _HUGE) & ~is_continuous))):
            return None
        value, top = value.take(rows), top[rows]
        large = [part.select(~_is_small(part, top)) for part in value.terms]
        discrete = [part.select(spacing[part.columns] > 0) for part in large]
        other = value.with_parts(0 * value.constant, [part.select(spacing[part.columns] == 0) for part in large])
        steps = [part.factors * spacing[part.columns, None] for part in discrete]
        shares = [(np.arange(len(rows)), value.constant[:, 0] / top[:, None])]
        shares += [(part.cells, step / top[part.cells, None]) for part, step in zip(discrete, steps, strict=True)]
        measure = _common_measure(shares, np.ones(len(rows), dtype=bool), 1 / _HUGE)
        quantum = top * np.where(measure > 0, measure, 1)
        counts = [
            replace(part, factors=np.round(step / quantum[part.cells, None]) / spacing[part.columns, None])
            for part, step in zip(discrete, steps, strict=True)
        ]
        whole = value.with_parts(np.round(value.constant / quantum[:, None, None]), counts)
        small = (value - other - whole * builder.constant(quantum)).merged()
        # A row of large numbers alone, such as a budget, has nothing to leak and keeps its own unit.
        has_small_constant = np.abs(small.constant).max(axis=(1, 2)) > ROUNDING * top
        may_leak = has_small[rows] | (has_small_constant & (_largest_factors(small) <= ROUNDING * top))
        if not len(kept := np.flatnonzero((measure > 0) & may_leak)):
            return None
        return _Split(rows[kept], small.take(kept), other.take(kept), quantum[kept], whole.take(kept).merged())


def _is_small(part: Terms, top: Floats) -> Mask:
    return np.asarray(_HUGE * np.abs(part.factors).max(axis=1) <= top[part.cells])


def _largest_factors(value: Affine) -> Floats:
    largest = np.zeros(value.size)
    for part in value.terms:
        np.maximum.at(largest, part.cells, np.abs(part.factors).max(axis=1))
    return largest


def _common_measure(shares: Sequence[tuple[Ints, Floats]], wanted: Mask, tolerance: float) -> Floats:
    """For each wanted group, the largest unit fraction of which all its numbers are multiples; otherwise zero."""
    measure, is_open = np.zeros(len(wanted)), wanted.copy()
    for denominator in _DENOMINATORS:
        fits = is_open.copy()
        for groups, numbers in shares:
            counts = numbers * denominator
            fits[groups[~(np.abs(counts - np.round(counts)) <= tolerance * denominator).all(axis=1)]] = False
        measure[fits] = 1 / denominator
        if not (is_open := is_open & ~fits).any():
            break
    return measure
