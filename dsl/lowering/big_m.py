"""Rows that hold only in one state, with each big-M derived from the bounds and the other rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints, Mask, matches, ranges, sum_by
from ..compiled.choices import choice_sets
from ..compiled.problem import ByScenario, Domain
from ..compiled.propagation import term_ranges, tighten
from ..compiled.source_map import Group, Origin
from ..compiled.structure import connected
from ..faults import InputError
from ..units import Unit
from .affine import Affine
from .builder import Builder


@dataclass(frozen=True, eq=False)
class Conditional:
    """`value <= 0` wherever `off`, a whole number that is never negative, is zero.

    `reach` bounds `value` by scenario, where the maker of the row knows more than the bounds of its columns tell.
    """

    origin: Origin
    cells: Ints
    value: Affine
    off: Affine
    unit: Unit
    reach: "Callable[[BoundFinder], Floats] | None" = None
    sign: float = 1.0  # `value` is this times the left side of the statement less its right side


@dataclass(frozen=True, eq=False)
class SwitchedRows:
    """The big-M rows of a conditional, one for each of its `points` that needs one."""

    conditional: Conditional
    group: Group
    points: Ints

    def is_off(self, values_of: Callable[[Ints], Floats]) -> Mask:
        """By row and scenario, given the columns' values."""
        return np.asarray(self.conditional.off.evaluate(values_of).constant[self.points, 0] > 0.5)


class BoundFinder:
    """Bounds that hold in every scenario, from the rows that the builder has so far."""

    def __init__(self, builder: Builder, rounds: int = 5):
        self.builder = builder
        pattern, entries = builder.matrix()
        usable = np.repeat(
            [not block.pooled for block in builder.row_blocks], [len(b.lower) for b in builder.row_blocks]
        ).astype(bool)
        usable[np.searchsorted(pattern.indptr, entries.index, side="right") - 1] = False
        self.matrix = pattern[np.flatnonzero(usable)]
        self.row_lower = ByScenario.stack([block.lower for block in builder.row_blocks]).least()[usable]
        self.row_upper = ByScenario.stack([block.upper for block in builder.row_blocks]).greatest()[usable]
        whole = builder.domain != Domain.CONTINUOUS
        self.lower, self.upper = tighten(
            self.matrix, self.row_lower, self.row_upper, builder.lower, builder.upper, whole, rounds
        )
        self.rows = np.repeat(np.arange(len(self.row_lower)), np.diff(self.matrix.indptr))
        self.group_starts = np.array([group.first for group in builder.column_groups])

    def greatest(self, value: Affine, off: Affine | None = None) -> Floats:
        """An upper bound on each point of a merged expression, by scenario, for when `off` is not zero."""
        bound = self.builder.range_by_scenario(value, (self.lower, self.upper))[1]
        if len(value.terms) != 1 or (terms := value.terms[0]).factors.shape[1] > 1:
            return bound
        factors, lower, upper = terms.factors[:, 0], self.lower[terms.columns], self.upper[terms.columns]
        if off is not None:
            self._narrow_when_off(terms.cells, terms.columns, off, lower, upper)
        parts = term_ranges(factors, lower, upper)[1]
        group = np.searchsorted(self.group_starts, terms.columns, side="right")
        first = np.flatnonzero((np.diff(terms.cells) == 0) & (np.diff(group) == 0) & (factors[1:] == -factors[:-1]))
        first = first[np.unique(terms.cells[first], return_index=True)[1]]
        plus, minus = first + (factors[first] < 0), first + (factors[first] > 0)
        if len(first):
            across = factors[plus] * self._greatest_difference(terms.columns[plus], terms.columns[minus])
            parts[plus], parts[minus] = np.minimum(across, parts[plus] + parts[minus]), 0
        return np.minimum(bound, value.constant[:, 0] + np.bincount(terms.cells, parts, value.size)[:, None])

    def greatest_net(self, plus: Ints, minus: Ints) -> Floats:
        """An upper bound on the difference of each pair of columns, from the single rows that hold it."""
        columns, factors = self.matrix.indices.astype(np.int64), self.matrix.data
        pair, entry = matches(plus, columns, len(self.lower))
        keys, wanted = self.rows * len(self.lower) + columns, self.rows[entry] * len(self.lower) + minus[pair]
        other = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
        holds = (keys[other] == wanted) & (factors[other] == -factors[entry])
        pair, entry, other = pair[holds], entry[holds], other[holds]
        rows, starts = self.rows[entry], self.matrix.indptr
        found, rest = ranges(starts[rows], np.diff(starts)[rows])
        is_rest = (rest != entry[found]) & (rest != other[found])
        ends = term_ranges(factors[rest] * is_rest, self.lower[columns[rest]], self.upper[columns[rest]])
        least, greatest = (np.bincount(found, end, len(rows)) for end in ends)
        room = np.where(factors[entry] > 0, self.row_upper[rows] - least, self.row_lower[rows] - greatest)
        bound = np.full(len(plus), np.inf)
        np.minimum.at(bound, pair, room / factors[entry])
        return bound

    @cached_property
    def _choices(self) -> Ints:
        is_binary = (self.builder.domain != Domain.CONTINUOUS) & (self.lower >= 0) & (self.upper <= 1)
        return choice_sets(self.matrix, self.row_upper, is_binary)

    def greatest_by_choices(self, value: Affine) -> Floats:
        """By scenario. Of binaries that exclude one another, as the starts of one work do, the largest counts."""
        bound = value.constant[:, 0]
        for part in value.terms:
            tops = term_ranges(part.factors, self.lower[part.columns, None], self.upper[part.columns, None])[1]
            choice = self._choices[part.columns]
            alone, width = choice < 0, len(self.row_upper) + 1
            sets, slot = np.unique(part.cells[~alone] * width + choice[~alone], return_inverse=True)
            largest = np.zeros((len(sets), tops.shape[1]))
            np.maximum.at(largest, slot, tops[~alone])
            bound = bound + sum_by(np.r_[part.cells[alone], sets // width], np.r_[tops[alone], largest], value.size)
        return bound

    def _narrow_when_off(self, cells: Ints, columns: Ints, off: Affine, lower: Floats, upper: Floats) -> None:
        """Applies the rows that hold only one such column and the flag, as `flow <= limit * on` does."""
        if len(off.terms) != 1 or off.is_uncertain:
            return
        flags, width = off.terms[0], len(self.lower)
        alone = flags.select(np.bincount(flags.cells, minlength=off.size)[flags.cells] == 1)
        # The flag must have just one value at which `off` is not zero. Nested `when`s on one flag make `off` 0 or 2.
        ends = np.array([self.builder.lower[alone.columns], self.builder.upper[alone.columns]])
        is_off = off.constant[alone.cells, 0, 0] + alone.factors[:, 0] * ends > 0.5
        is_flag = (ends[1] - ends[0] <= 1) & (is_off.sum(axis=0) == 1)
        flag, state = np.full(off.size, width), np.zeros(off.size)
        flag[alone.cells[is_flag]] = alone.columns[is_flag]
        state[alone.cells[is_flag]] = np.where(is_off[0], ends[0], ends[1])[is_flag]
        pairs = np.flatnonzero(np.diff(self.matrix.indptr) == 2)
        own = np.r_[self.matrix.indptr[pairs], self.matrix.indptr[pairs] + 1]
        other, indices = np.roll(own, len(pairs)), self.matrix.indices.astype(np.int64)
        keys = np.r_[columns * (width + 1) + flag[cells], indices[own] * (width + 1) + indices[other]]
        distinct, keys = np.unique(keys, return_inverse=True)
        term, found = matches(keys[: len(columns)], keys[len(columns) :], len(distinct))
        own, rest = own[found], self.matrix.data[other[found]] * state[cells[term]]
        limits = [(limit[self.rows[own]] - rest) / self.matrix.data[own] for limit in (self.row_lower, self.row_upper)]
        np.maximum.at(lower, term, np.minimum(*limits))
        np.minimum.at(upper, term, np.maximum(*limits))

    def _greatest_difference(self, plus: Ints, minus: Ints) -> Floats:
        """The shortest chain of rows, each bounding the difference of two such columns, from `minus` to `plus`."""
        from scipy.sparse.csgraph import dijkstra

        group = np.searchsorted(self.group_starts, np.arange(len(self.lower)), side="right")
        graph = self._difference_graph(np.isin(group, group[plus]))
        # Sources in different pieces of the graph, such as different steps, can share one search.
        piece = connected(len(group), *graph.nonzero())
        found, waiting = np.full(len(plus), np.inf), np.flatnonzero(piece[plus] == piece[minus])
        while len(waiting):
            sources = minus[waiting[np.unique(piece[minus[waiting]], return_index=True)[1]]]
            now = np.isin(minus[waiting], sources)
            found[waiting[now]] = dijkstra(graph, indices=sources, min_only=True)[plus[waiting[now]]]
            waiting = waiting[~now]
        return found

    def _difference_graph(self, is_node: np.ndarray) -> csr_array:
        columns, factors, size = self.matrix.indices.astype(np.int64), self.matrix.data, len(self.row_lower)
        inside = is_node[columns]
        one, two = np.flatnonzero(inside & (np.bincount(self.rows, inside, size)[self.rows] == 2)).reshape(-1, 2).T
        one, two = one[factors[one] == -factors[two]], two[factors[one] == -factors[two]]
        plus, minus, row = np.where(factors[one] > 0, one, two), np.where(factors[one] > 0, two, one), self.rows[one]
        least, greatest = term_ranges(np.where(inside, 0.0, factors), self.lower[columns], self.upper[columns])
        up = (self.row_upper[row] - np.bincount(self.rows, least, size)[row]) / factors[plus]
        down = (np.bincount(self.rows, greatest, size)[row] - self.row_lower[row]) / factors[plus]
        start, end, length = (
            columns[np.r_[minus, plus]],
            columns[np.r_[plus, minus]],
            np.maximum(np.r_[up, down], 1e-12),
        )
        order = np.argsort(length)[: np.isfinite(length).sum()]
        shortest = order[np.unique((start * len(is_node) + end)[order], return_index=True)[1]]
        ends = start[shortest].astype(np.int32), end[shortest].astype(np.int32)
        return csr_array((length[shortest], ends), (len(is_node), len(is_node)))


def add_conditional(row: Conditional, finder: BoundFinder) -> SwitchedRows:
    builder = finder.builder
    big_m = np.maximum(row.reach(finder) if row.reach else finder.greatest(row.value, row.off), 0)
    if len(unbounded := np.flatnonzero(np.isinf(big_m).any(axis=1))):
        columns = np.sort(np.concatenate([part.columns[part.cells == unbounded[0]] for part in row.value.terms]))
        free = columns[np.isinf(finder.lower[columns]) | np.isinf(finder.upper[columns])][0]
        variable = builder.column_groups[np.searchsorted(finder.group_starts, free, side="right") - 1].origin.name
        point = int(row.cells[unbounded[0]]) // builder.horizon.count(row.origin.grain)
        raise InputError(
            f"{' of '.join([row.origin.name, *row.origin.labels(point)[:1]])} holds only at times, "
            f"so {variable} needs bounds",
            "give it limits, as in var x: MW in 0 MW .. rating, or give the parameter that limits it",
            row.origin.declared_at(point)[0]
            if row.origin.span.source.is_library and row.origin.declared_at(point)
            else row.origin.span,
        )
    relaxed = row.value - row.off * builder.constant(builder.leeway.big_m(big_m, row.unit.factor))
    return SwitchedRows(row, *builder.add_needed_rows(row.origin, row.cells, relaxed, "<=", row.unit))
