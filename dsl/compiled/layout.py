"""Lays out the copies of a problem's columns and rows, and builds flat models from them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from ..arrays import Floats, Ints, Mask, ranges
from ..data.dataset import check_size
from .curves import Curve
from .flat import FlatModel
from .problem import Domain, Problem
from .structure import Structure

# Laying out a matrix takes several times its own memory, so it is done a slice of rows at a time.
_ROWS_AT_ONCE = 2**15


@dataclass(frozen=True, eq=False)
class Copies:
    """Where the copies of each column, or of each row, stand: part by part, and within a part copy by copy."""

    structure: Structure
    part: Ints

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.part, minlength=len(self.structure.copy))

    @cached_property
    def starts(self) -> Ints:
        return np.asarray(np.r_[0, np.cumsum(self.sizes * self.structure.copies)])

    @cached_property
    def order(self) -> Ints:
        # numpy sorts integers of up to 16 bits by radix.
        return np.argsort(self.part.astype(np.min_scalar_type(len(self.structure.copy))), kind="stable")

    @cached_property
    def rank(self) -> Ints:
        """Each one's place within a copy of its part."""
        rank = np.empty_like(self.order)
        rank[self.order] = np.arange(len(rank)) - np.repeat(self._first_member, self.sizes)
        return rank

    @cached_property
    def _first_member(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def _only_position(self) -> Ints:
        """Where there is one copy of everything."""
        position = np.empty_like(self.order)
        position[self.order] = np.arange(len(position))
        return position

    def __len__(self) -> int:
        return int(self.starts[-1])

    def members(self, part: int) -> Ints:
        return self.order[self._first_member[part] : self._first_member[part] + self.sizes[part]]

    def stretch(self, part: int, copy: int) -> slice:
        start = self.starts[part] + copy * self.sizes[part]
        return slice(start, start + self.sizes[part])

    def position(self, indices: Ints, scenarios: Ints) -> Ints:
        if self.structure.copy.shape[1] == 1:
            found = self._only_position[indices]
            shape = np.broadcast_shapes(found.shape, scenarios.shape)
            return found if shape == found.shape else np.broadcast_to(found, shape).copy()
        part = self.part[indices]
        return self.starts[part] + self.structure.copy_in(part, scenarios) * self.sizes[part] + self.rank[indices]

    def unfold(self, parts: int) -> tuple[Ints, Ints]:
        """For each position in the first `parts` parts: the original, and the number of its copy."""
        if self.structure.copy.shape[1] == 1:
            return self.order[: self.starts[parts]], np.repeat(np.arange(parts), self.sizes[:parts])
        part_of_copy = np.repeat(np.arange(parts), self.structure.copies[:parts])
        copy, member = ranges(self._first_member[part_of_copy], self.sizes[part_of_copy])
        return self.order[member], copy

    def gather(self, flat: Floats, indices: Ints) -> Floats:
        """The values of some originals, as (originals, scenarios), or (originals, 1) if none has several copies."""
        varies = (self.structure.copies[self.part[indices]] > 1).any()
        return flat[self.position(indices[:, None], np.arange(len(self.structure.probabilities) if varies else 1))]


@dataclass(frozen=True, eq=False)
class Layout:
    """The plan and its outcomes come first, so a master problem's columns are a prefix of the extensive form's."""

    problem: Problem
    structure: Structure

    @cached_property
    def columns(self) -> Copies:
        return Copies(self.structure, self.structure.column_part)

    @cached_property
    def rows(self) -> Copies:
        return Copies(self.structure, self.structure.row_part)

    @cached_property
    def entry_count(self) -> int:
        """Nonzeros of the extensive form, found without building it."""
        return int(self.structure.copies[self.structure.row_part] @ np.diff(self.problem.pattern.indptr))

    def for_problem(self, problem: Problem) -> "Layout":
        """Of a problem with other numbers in the same places."""
        layout = Layout(problem, self.structure)
        vars(layout).update(columns=self.columns, rows=self.rows)
        return layout

    def extensive_form(self) -> FlatModel:
        check_size(self.entry_count)
        return self.flat_model(len(self.structure.copy))

    def column_vectors(self, parts: int) -> tuple[Ints, Floats, Floats, Floats]:
        """For the columns of the first `parts` parts: their originals, their bounds and their weighted costs."""
        problem, (columns, copy) = self.problem, self.columns.unfold(parts)
        scenarios, plan = self.structure.examples[copy], self.columns.members(0)
        cost = problem.cost.at(columns, scenarios) * self.structure.weights[copy]
        cost[: len(plan)] = problem.cost.mean(problem.probabilities)[plan]
        return columns, problem.lower.at(columns, scenarios), problem.upper.at(columns, scenarios), cost

    def curves(self, parts: int) -> tuple[Curve, ...]:
        chosen = (curve.select(self.structure.column_part[curve.result] < parts) for curve in self.problem.curves)
        return tuple(self._copies_of(curve) for curve in chosen if len(curve.result))

    def flat_model(self, parts: int) -> FlatModel:
        """The model made of the first `parts` parts."""
        problem, (columns, lower, upper, cost), (rows, copy) = (
            self.problem,
            self.column_vectors(parts),
            self.rows.unfold(parts),
        )
        scenarios, pooled = self.structure.examples[copy], np.flatnonzero(problem.pooled[rows])
        row_lower, row_upper = problem.row_lower.at(rows, scenarios), problem.row_upper.at(rows, scenarios)
        for bounds, vector in ((row_lower, problem.row_lower), (row_upper, problem.row_upper)):
            bounds[pooled] = vector.select(rows[pooled]).mean(problem.probabilities)
        cuts = np.arange(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)
        slices = zip(np.split(rows, cuts), np.split(scenarios, cuts), strict=True)
        matrices = [self.matrix(*piece, len(columns)) for piece in slices]
        matrix = vstack(matrices, format="csr") if len(cuts) else matrices[0]
        integer = problem.domain[columns] == Domain.INTEGER
        vectors = row_lower, row_upper, lower, upper, cost, integer
        hints = problem.step[columns], problem.domain[columns] == Domain.IMPLIED
        return FlatModel(matrix, *vectors, problem.offset, self.curves(parts), *hints)

    def matrix(self, rows: Ints, scenarios: Ints, width: int) -> csr_array:
        """The problem's rows, each in its scenario, with their terms in the layout's first `width` columns."""
        problem, count, starts = self.problem, len(self.problem.probabilities), self.problem.pattern.indptr
        plain, pooled = np.flatnonzero(~problem.pooled[rows]), np.flatnonzero(problem.pooled[rows])
        target = np.r_[plain, np.repeat(pooled, count)]
        scenario = np.r_[scenarios[plain], np.tile(np.arange(count), len(pooled))]
        which, entry = ranges(starts[rows[target]], starts[rows[target] + 1] - starts[rows[target]])
        values = problem.entries.at(entry, scenario[which])
        if len(pooled):
            values *= np.r_[np.ones(len(plain)), np.tile(problem.probabilities, len(pooled))][which]
        columns = self.columns.position(problem.pattern.indices[entry], scenario[which])
        if columns.max(initial=-1) >= width:
            kept = columns < width
            values, which, columns = values[kept], which[kept], columns[kept]
        matrix = csr_array((values, (target[which], columns)), (len(rows), width))
        matrix.eliminate_zeros()
        return matrix

    def _copies_of(self, curve: Curve) -> Curve:
        part = self.structure.column_part[curve.result]
        which, copy = ranges(self.structure.first_copy[part], self.structure.copies[part])
        curve, scenarios = curve.select(which), self.structure.examples[copy]
        result, argument, other = (
            self.columns.position(c, scenarios) for c in (curve.result, curve.argument, curve.other)
        )
        return replace(curve, result=result, argument=argument, other=other)

    def first_scenario(self, x: Floats) -> Floats:
        """A value for each of the problem's own columns; zero for those beyond the end of `x`."""
        position = self.position_in_first_scenario
        return np.where(position < len(x), x[np.minimum(position, len(x) - 1)], 0.0)

    @cached_property
    def position_in_first_scenario(self) -> Ints:
        return self.columns.position(np.arange(self.problem.column_count), np.zeros(1, dtype=np.int64))

    def unmerged(self, by_scenario: Mask) -> "Layout":
        """The same parts, with one copy for each scenario of those marked, and a single copy of the others."""
        width = len(self.problem.probabilities) if by_scenario.any() else 1
        return Layout(self.problem, replace(self.structure, copy=np.outer(by_scenario, np.arange(width))))
