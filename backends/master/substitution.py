"""The master in terms of its choices alone: what equalities define follows by forward substitution."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from ...dsl.arrays import Floats, Ints, Mask
from ...dsl.compiled.choices import choice_sets
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.structure import connected
from ..model.slicing import entry_rows, groups, neighbourhood
from ..solvers.protocol import Request, Solver
from ..tolerances import TINY


class Substitution:
    """The choices of which exactly one option is taken, and the columns that follow from them.

    The compiler makes a helper after its arguments, so an equality defines its last column.
    """

    def __init__(self, plan: FlatModel):
        from scipy.sparse.linalg import splu

        self.plan, matrix = plan, plan.matrix
        rows, is_equality = entry_rows(matrix), (plan.row_lower == plan.row_upper) & (np.diff(matrix.indptr) > 0)
        last = np.zeros(len(is_equality), dtype=np.int64)
        np.maximum.at(last, rows, matrix.indices)
        owner = choice_sets(matrix, plan.row_upper, plan.integer & (plan.lower >= 0) & (plan.upper <= 1))
        defining = np.flatnonzero(is_equality & ~plan.integer[last])
        defining = defining[np.unique(last[defining], return_index=True)[1]]
        # A choice that another equality ties down is not free to move alone.
        is_other = is_equality.copy()
        is_other[np.r_[defining, owner[owner >= 0]]] = False
        owner[np.isin(owner, owner[matrix.indices[is_other[rows]]]) | ~is_equality[owner]] = -1
        self.options = np.flatnonzero(owner >= 0)
        self.options = self.options[np.argsort(owner[self.options], kind="stable")]
        choice_rows, self.firsts, self.choice = np.unique(owner[self.options], return_index=True, return_inverse=True)

        is_known = owner >= 0
        while len(defining):
            is_known[last[defining]] = True
            rests_on_others = abs(matrix[defining]) @ (~is_known).astype(float) > 0
            if not rests_on_others.any():
                break
            is_known[last[defining[rests_on_others]]] = False
            defining = self._without_descendants(defining, last[defining], rests_on_others, is_known)
        self.defining_rows, self.defined, self.is_known = defining, last[defining], is_known
        self.free_rows = np.setdiff1d(np.arange(len(last)), np.r_[defining, choice_rows])
        self._inputs, self._limits = matrix[defining][:, self.options], plan.row_lower[defining]
        square = matrix[defining][:, self.defined].tocsc()
        self._factors = splu(square, permc_spec="NATURAL", diag_pivot_thresh=0) if len(defining) else None

    def _without_descendants(self, rows: Ints, columns: Ints, is_dropped: Mask, is_known: Mask) -> Ints:
        """Drops whole recursions at once, which would otherwise go one row at a time."""
        entries = self.plan.matrix[rows][:, columns].tocoo()
        piece = connected(len(rows), entries.row, entries.col)
        is_dropped = np.isin(piece, piece[is_dropped])
        is_known[columns[is_dropped]] = False
        return rows[~is_dropped]

    def point(self, values: Floats) -> Floats:
        """From the options' values. Columns that do not follow from those are zero."""
        x = np.zeros(len(self.plan.lower))
        x[self.options] = values
        if self._factors:
            x[self.defined] = self._factors.solve(self._limits - self._inputs @ values)
        return x

    def scores(self, by_column: Floats) -> Floats:
        """What each option costs, if each column costs this much a unit."""
        if not self._factors:
            return by_column[self.options]
        return np.asarray(by_column[self.options] - self._factors.solve(by_column[self.defined], "T") @ self._inputs)

    @cached_property
    def _pieces(self) -> Ints:
        """A label for each option and then each defined column, the same wherever one has an effect on the other."""
        entries = self.plan.matrix[self.defining_rows][:, np.r_[self.options, self.defined]].tocoo()
        return connected(entries.shape[1], len(self.options) + entries.row, entries.col)

    def reach(self, options: Ints) -> Ints:
        """The columns on which these options can have an effect, themselves included."""
        return np.concatenate([self.options, self.defined])[np.isin(self._pieces, self._pieces[options])]

    def effects(self, options: Ints) -> csc_array:
        """A column for each of these options: what one unit of it adds to the point.

        Options in different pieces have no effect in common, so one substitution serves one option of each piece.
        """
        piece, of_defined = self._pieces[options], self._pieces[len(self.options) :]
        order = np.argsort(piece, kind="stable")
        turn = np.empty(len(options), dtype=np.int64)
        turn[order] = np.arange(len(options)) - np.searchsorted(piece[order], piece[order])
        parts = [(np.ones(len(options)), self.options[options], np.arange(len(options)))]
        for now in groups(turn, int(turn.max()) + 1) if self._factors else ():
            values, owner = np.zeros(len(self.options)), np.zeros(self._pieces.max() + 1, dtype=np.int64)
            values[options[now]], owner[piece[now]] = 1, now
            assert self._factors
            moves = self._factors.solve(-(self._inputs @ values))
            moved = np.flatnonzero(np.abs(moves) > TINY)
            parts.append((moves[moved], self.defined[moved], owner[of_defined[moved]]))
        data, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return csc_array((data, (rows, columns)), (len(self.is_known), len(options)))

    def spread(self) -> Floats:
        """The options' values if each choice is spread evenly over those that it may take."""
        allowed = self.plan.upper[self.options]
        return np.asarray(allowed / np.maximum(np.bincount(self.choice, allowed), 1)[self.choice])

    def completed(self, values: Floats, solver: Solver, request: Request) -> Floats | None:
        """With values for all other columns that keep their own rows, integrality aside."""
        x = self.point(values)
        if self.is_known.all():
            return x
        rest = neighbourhood(self.plan, ~self.is_known, x)[0]
        if (found := solver.solve(replace(rest.relaxed(), cost=0 * rest.cost, curves=()), request).x) is None:
            return None
        x[~self.is_known] = found
        return x
