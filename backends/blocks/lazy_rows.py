"""A session that gives the solver a reduced model, and answers in terms of the whole one.

Parameters, the columns that are fixed at every solve, move to the right-hand side. A row that is then left with one
column becomes a bound. Columns that equalities determine are eliminated, and their limits are lazy constraints (row
generation): the solver gets one only once a solution has broken it.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from ...dsl.arrays import Floats, Ints, Mask, ranges
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..model.elimination import NO_ELIMINATION, Elimination, find_elimination
from ..model.slicing import entry_rows
from ..solvers.protocol import INFEASIBLE, Answer, Request, Session, Solver, Status
from ..tolerances import SINGULAR, SOLVER

# Below this, the solver's own pivots cost less than the work here would.
_FEWEST_ENTRIES = 1200
_PARAMETER = np.iinfo(np.int32).min


def open_reduced(model: FlatModel, solver: Solver, parameters: Ints, is_lazy: Mask | None = None) -> Session:
    """`is_lazy` marks further rows that are unlikely to bind. The session is a plain one if little would be saved."""
    if model.matrix.nnz < _FEWEST_ENTRIES or model.curves:
        return solver.open(model)
    is_parameter = np.zeros(len(model.lower), dtype=bool)
    is_parameter[parameters] = True
    is_lazy = np.zeros(0, dtype=bool) if is_lazy is None else is_lazy
    is_lazy = np.pad(is_lazy, (0, len(model.row_lower) - len(is_lazy)))
    elimination = find_elimination(model, is_parameter)
    is_bound = np.bincount(entry_rows(model.matrix), ~is_parameter[model.matrix.indices], len(is_lazy)) == 1
    if 2 * len(elimination.rows) + np.count_nonzero(is_lazy | is_bound) < len(is_lazy) / 3:
        return solver.open(model)
    session = ReducedSession(solver, model, is_parameter, is_lazy, elimination)
    if session.entries <= model.matrix.nnz:
        return session
    return ReducedSession(solver, model, is_parameter, is_lazy, NO_ELIMINATION) if is_lazy.any() else solver.open(model)


class ReducedSession(Session):
    """Its own rows are the bounds of the eliminated columns, then the model's. The solver holds those in `_active`."""

    def __init__(self, solver: Solver, model: FlatModel, is_parameter: Mask, is_lazy: Mask, elimination: Elimination):
        self._elimination, self._first = elimination, len(elimination.columns)
        self._matrix, self._transposed = model.matrix, model.matrix.T
        self._lower, self._upper, self._cost = model.lower.copy(), model.upper.copy(), model.cost.copy()
        self._row_lower, self._row_upper = model.row_lower.copy(), model.row_upper.copy()
        is_kept = ~is_parameter
        is_kept[elimination.columns] = False
        self._kept, self._parameters = np.flatnonzero(is_kept), np.flatnonzero(is_parameter)
        # A kept column's place in the solver's model, and minus one less an eliminated column's place among those.
        self._place = np.where(is_kept, np.cumsum(is_kept) - 1, _PARAMETER).astype(np.int32)
        self._place[elimination.columns] = -1 - np.arange(self._first)
        self._sort_rows(is_lazy)
        self._has_new_costs = False
        matrix, zeros = self._reduced(self._active), np.zeros(len(self._active))
        self.entries = matrix.nnz
        self._held = [model.lower[self._kept], model.upper[self._kept], zeros, zeros]
        self._solver, self._offset, self._integer = solver, model.offset, model.integer[self._kept]
        self._inner_rows = [matrix]
        self._session: Session | None = None
        self._basis: object = None

    @property
    def _inner(self) -> Session:
        if self._session is None:
            self._inner_rows = [vstack(self._inner_rows, "csr")] if len(self._inner_rows) > 1 else self._inner_rows
            lower, upper, row_lower, row_upper = self._held
            vectors = row_lower, row_upper, lower, upper, self._reduced_cost(), self._integer
            self._session = self._solver.open(FlatModel(self._inner_rows[0], *vectors, self._offset))
            self._has_new_costs = False
            # With few rows left, presolve spends longer on comparing columns than the simplex method needs.
            if 2 * len(row_lower) < len(lower) + 2:
                self._session.skip_presolve()
            if self._basis:
                self._session.restore(self._basis)
        return self._session

    def _sort_rows(self, is_lazy: Mask) -> None:
        """Into the pivots, those that are bounds, those that wait until they are broken, and the active ones."""
        matrix, count = self._matrix, len(is_lazy)
        rows, place = entry_rows(matrix), self._place[matrix.indices]
        holds_kept = (place >= 0) & (matrix.data != 0)
        holds_eliminated = np.bincount(rows[(place < 0) & (place != _PARAMETER)], minlength=count) > 0
        is_bound = (np.bincount(rows[holds_kept], minlength=count) == 1) & ~holds_eliminated
        entries = np.flatnonzero(is_bound[rows] & holds_kept)
        self._bounds, self._bounded, self._factors = rows[entries], place[entries], matrix.data[entries]
        is_other = ~is_bound
        is_other[self._elimination.rows] = False
        is_waiting = is_other & (is_lazy | (holds_eliminated & (self._row_lower != self._row_upper)))
        self._is_waiting = np.concatenate([np.ones(self._first, dtype=bool), is_waiting])
        self._active = self._first + np.flatnonzero(is_other & ~is_waiting)
        self._first_lazy = len(self._active)

    def _reduced(self, wanted: Ints) -> csr_array:
        """These of its rows in the kept columns alone: each, less the pivot rows that clear its eliminated columns."""
        matrix, is_limit = self._matrix, wanted < self._first
        limits, own, rows = np.flatnonzero(is_limit), np.flatnonzero(~is_limit), wanted[~is_limit] - self._first
        row, entries = ranges(matrix.indptr[rows].astype(np.int64), matrix.indptr[rows + 1] - matrix.indptr[rows])
        place, size = self._place[matrix.indices[entries]], np.ones(len(wanted))
        size[own] = np.bincount(row, np.abs(matrix.data[entries]), len(own))
        through = (place < 0) & (place != _PARAMETER)
        term, pivots, values = self._elimination.inverse_rows(np.concatenate([wanted[limits], -1 - place[through]]))
        values = -values * np.concatenate([np.ones(len(limits)), matrix.data[entries[through]]])[term]
        targets = np.concatenate([np.concatenate([limits, own[row[through]]])[term], own])
        order, pointers = np.argsort(targets, kind="stable"), _pointers(targets, len(wanted))
        weights = (
            np.concatenate([values, np.ones(len(own))])[order],
            np.concatenate([pivots, rows])[order].astype(np.int32),
        )
        whole = csr_array((*weights, pointers), (len(wanted), matrix.shape[0])) @ matrix
        row, place = entry_rows(whole), self._place[whole.indices]
        kept = (place >= 0) & (np.abs(whole.data) >= SINGULAR * size[row] * bool(len(term)))
        return csr_array(
            (whole.data[kept], place[kept], _pointers(row[kept], len(wanted))), (len(wanted), len(self._kept))
        )

    def _pivot_duals(self, cost: Floats) -> Floats:
        """By row of the model: those that leave no eliminated column any of this cost."""
        duals = np.zeros(len(self._row_lower))
        duals[self._elimination.rows] = self._elimination.solve(cost[self._elimination.columns], transposed=True)
        return duals

    def _reduced_cost(self) -> Floats:
        if not self._cost[self._elimination.columns].any():
            return self._cost[self._kept]
        return np.asarray(self._cost - self._transposed @ self._pivot_duals(self._cost))[self._kept]

    def _lifted(self, kept: Floats | float) -> tuple[Floats, Floats]:
        """The model's point with these values for the kept columns, and the activity of each of its own rows."""
        x, elimination = np.zeros(len(self._cost)), self._elimination
        x[self._parameters], x[self._kept] = self._lower[self._parameters], kept
        if self._first:
            x[elimination.columns] = elimination.solve((self._row_lower - self._matrix @ x)[elimination.rows])
        return x, np.concatenate([x[elimination.columns], self._matrix @ x])

    def _limits(self) -> tuple[Floats, Floats]:
        eliminated = self._elimination.columns
        return np.concatenate([self._lower[eliminated], self._row_lower]), np.concatenate(
            [self._upper[eliminated], self._row_upper]
        )

    def _activate(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        """With these limits in the solver's model."""
        if len(rows):
            matrix = self._reduced(rows)
            if self._session or self._basis:
                self._inner.add_rows(Rows(matrix, lower, upper))
            self._inner_rows.append(matrix)
            self._active, self._is_waiting[rows] = np.concatenate([self._active, rows]), False
            self._held[2:] = np.concatenate([self._held[2], lower]), np.concatenate([self._held[3], upper])

    def _activate_later(self, rows: Ints) -> None:
        """The next solve gives them their limits."""
        self._activate(rows, np.zeros(len(rows)), np.zeros(len(rows)))

    def _update_inner(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        """From its rows' limits in the kept columns. Gives the bounds that rows imply; None if bounds cross."""
        ends = lower[self._first + self._bounds] / self._factors, upper[self._first + self._bounds] / self._factors
        low, high = np.where(self._factors > 0, *ends), np.where(self._factors > 0, *ends[::-1])
        least, most = self._lower[self._kept], self._upper[self._kept]
        np.maximum.at(least, self._bounded, low)
        np.minimum.at(most, self._bounded, high)
        if (least > most + SOLVER).any():
            return None
        wanted = [np.minimum(least, most), most, lower[self._active], upper[self._active]]
        if session := self._session:
            for change, k in ((session.set_bounds, 0), (session.set_row_bounds, 2)):
                if len(changed := np.flatnonzero((wanted[k] != self._held[k]) | (wanted[k + 1] != self._held[k + 1]))):
                    change(changed, wanted[k][changed], wanted[k + 1][changed])
            if self._has_new_costs:
                session.set_costs(np.arange(len(self._kept)), self._reduced_cost())
        self._held, self._has_new_costs = wanted, False
        return low, high

    def solve(self, request: Request) -> Answer:
        (base, shift), (lower, upper) = self._lifted(0.0), self._limits()
        if (implied := self._update_inner(lower - shift, upper - shift)) is None:
            return INFEASIBLE
        start = None if request.start is None else request.start[self._kept]
        request, constant = replace(request, start=start, found=None, progress=None), float(self._cost @ base)
        while True:
            answer = self._inner.solve(request)
            if answer.x is not None:
                x, activity = self._lifted(answer.x)
                broken = np.flatnonzero((np.maximum(lower - activity, activity - upper) > SOLVER) & self._is_waiting)
                if not len(broken):
                    return Answer(
                        answer.status,
                        x,
                        answer.objective + constant,
                        answer.bound + constant,
                        *self._duals(answer, *implied),
                    )
            elif answer.status is not Status.UNBOUNDED or not len(broken := np.flatnonzero(self._is_waiting)):
                return replace(answer, bound=answer.bound + constant)
            self._activate(broken, (lower - shift)[broken], (upper - shift)[broken])
            if answer.status is Status.STOPPED:
                return Answer(Status.STOPPED, bound=answer.bound + constant)

    def _duals(self, answer: Answer, low: Floats, high: Floats) -> tuple[Floats | None, Floats | None]:
        """Where a row and a column's own bound tie, the row gets the dual: the parameters' slopes say more then."""
        if answer.duals is None or answer.reduced_costs is None:
            return None, None
        own, worth = np.zeros(len(self._is_waiting)), answer.reduced_costs[self._bounded]
        own[self._active] = answer.duals
        slack = np.where(worth > 0, self._held[0][self._bounded] - low, high - self._held[1][self._bounded])
        holding, binding = np.full(len(self._kept), -1), np.flatnonzero((worth != 0) & (slack <= SINGULAR))
        holding[self._bounded[binding]] = binding
        binding, duals = holding[holding >= 0], own[self._first :]
        duals[self._bounds[binding]] = worth[binding] / self._factors[binding]
        if self._first:
            left = self._cost - self._transposed @ duals
            left[self._elimination.columns] -= own[: self._first]
            duals += self._pivot_duals(left)
        return duals, self._cost - self._transposed @ duals

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[columns], self._upper[columns] = lower, upper

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._row_lower[rows], self._row_upper[rows] = lower, upper

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._has_new_costs |= not np.array_equal(self._cost[columns], costs)
        self._cost[columns] = costs

    def add_rows(self, rows: Rows) -> None:
        self._matrix = vstack([self._matrix, rows.matrix], format="csr")
        self._transposed = self._matrix.T
        self._row_lower, self._row_upper = np.r_[self._row_lower, rows.lower], np.r_[self._row_upper, rows.upper]
        self._is_waiting = np.r_[self._is_waiting, np.ones(len(rows), dtype=bool)]
        self._activate_later(np.arange(len(self._is_waiting) - len(rows), len(self._is_waiting)))

    def remove_rows(self, rows: Ints) -> None:
        raise NotImplementedError("a reduced model keeps its rows")

    def hold_tight_rows(self, x: Floats, margin: float) -> None:
        """Activates the rows that this point comes near, where a further solve would cost much."""
        activity, (lower, upper) = self._lifted(x[self._kept])[1], self._limits()
        room = np.minimum(activity - lower, upper - activity)
        self._activate_later(np.flatnonzero(self._is_waiting & (room <= margin * np.abs(activity))))

    def basis(self) -> object:
        return self._active[self._first_lazy :], self._session.basis() if self._session else self._basis

    def restore(self, basis: Any) -> None:
        """Only a session with no lazy rows but the first of those can take it."""
        rows, own = basis[0], self._active[self._first_lazy :]
        if isinstance(rows, np.ndarray) and rows.max(initial=0) < len(self._is_waiting):
            later = rows[len(own) :]
            if np.array_equal(own, rows[: len(own)]) and self._is_waiting[later].all():
                self._activate_later(later)
                self._basis = basis[1]
                if self._session and self._basis:
                    self._session.restore(self._basis)

    def rest(self) -> None:
        """Gives up the solver, which takes more memory than all else here, but keeps its basis."""
        if self._session:
            self._basis, self._session = self._session.basis(), None


def _pointers(rows: Ints, count: int) -> Ints:
    pointers = np.zeros(count + 1, dtype=np.int32)
    np.cumsum(np.bincount(rows, minlength=count), out=pointers[1:])
    return pointers  # type: ignore[return-value]
