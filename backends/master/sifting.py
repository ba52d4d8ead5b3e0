"""Sifting, which is column generation within one linear program, for a master with many options.

As compiled, each task has a row for each period, and the simplex method pivots through them one by one. Here the
columns that those rows define are substituted out, and the solver gets an option only once its reduced cost asks for
it. That leaves a row for each task, limit and cut, and about as many columns.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, hstack, vstack

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..model.assembly import widened
from ..solvers.protocol import INFEASIBLE, Answer, Request, Session, Solver, Status
from ..tolerances import INTEGRALITY, ROUNDING, SOLVER
from .substitution import Substitution

# More options of one choice at once are mostly neighbours of the best, and add nothing.
_OPTIONS_A_ROUND = 3
# Beyond so many, the plan's own inequalities wait until they are broken.
_MOST_EAGER_ROWS = 10_000


class SiftedSession(Session):
    """Its own rows are the bounds of the defined columns, then the model's. The solver holds those in `_held`.

    Column `k` of `_effects` is what one unit of the solver's column `k` adds to the model's point. The model's rows
    can be removed but not changed, and an answer has no duals.
    """

    def __init__(self, solver: Solver, model: FlatModel, substitution: Substitution):
        self._choices, self._cost, width = substitution, model.cost, len(model.lower)
        self._lower, self._upper, defined = model.lower.copy(), model.upper.copy(), substitution.defined
        self._base = np.r_[
            substitution.point(np.zeros(len(substitution.options))), np.zeros(width - len(substitution.is_known))
        ]
        self._first = len(defined)
        self._matrix = vstack([eye_array(width, format="csr")[defined], model.matrix], format="csr")
        self._row_lower, self._row_upper = (
            np.r_[model.lower[defined], model.row_lower],
            np.r_[model.upper[defined], model.row_upper],
        )
        is_inequality = model.row_lower < model.row_upper
        self._is_waiting = np.r_[
            np.ones(self._first, dtype=bool), is_inequality & (is_inequality.sum() > _MOST_EAGER_ROWS)
        ]
        self._held = np.setdiff1d(np.flatnonzero(~self._is_waiting), self._first + substitution.defining_rows)
        self._is_elastic = np.zeros(len(self._is_waiting), dtype=bool)
        self._columns = np.setdiff1d(np.arange(width), np.r_[substitution.options, defined])  # -1 for an artificial one
        self._effects: csc_array = eye_array(width, format="csc")[:, self._columns]
        self._is_in = np.zeros(len(substitution.options), dtype=bool)
        self._reduced_costs = np.random.default_rng(0).random(len(self._is_in))
        rows, columns = self._inner_rows(self._held), self._columns
        vectors = rows.lower, rows.upper, model.lower[columns], model.upper[columns], model.cost[columns]
        self._inner = solver.open(
            FlatModel(rows.matrix, *vectors, np.zeros(len(columns), dtype=bool), model.value(self._base))
        )

    def _inner_rows(self, rows: Ints) -> Rows:
        matrix = self._matrix[rows]
        shift = matrix @ self._base
        return Rows(_cleaned(matrix @ self._effects), self._row_lower[rows] - shift, self._row_upper[rows] - shift)

    def _hold(self, rows: Ints) -> None:
        self._inner.add_rows(self._inner_rows(rows))
        self._held, self._is_waiting[rows] = np.r_[self._held, rows], False

    def _bring_in(self, options: Ints, has_costs: bool = True) -> None:
        if len(options):
            effects, columns = self._choices.effects(options), self._choices.options[options]
            effects = csc_array((effects.data, effects.indices, effects.indptr), (len(self._cost), len(options)))
            entries = _cleaned(self._matrix[self._held] @ effects)
            self._inner.add_columns(
                self._lower[columns], self._upper[columns], has_costs * (self._cost @ effects), entries
            )
            self._effects, self._columns = hstack([self._effects, effects], "csc"), np.r_[self._columns, columns]
            self._is_in[options] = True

    def _best(self, options: Ints) -> Ints:
        """The few of each choice that have the least reduced costs."""
        options = options[np.lexsort((self._reduced_costs[options], self._choices.choice[options]))]
        choice = self._choices.choice[options]
        return options[np.arange(len(options)) - np.searchsorted(choice, choice) < _OPTIONS_A_ROUND]

    def solve(self, request: Request) -> Answer:
        choices = self._choices
        is_allowed, is_forced = self._upper[choices.options] > 0, self._lower[choices.options] > 0
        is_lacking = np.bincount(choices.choice, is_allowed & self._is_in, len(choices.firsts))[choices.choice] == 0
        self._bring_in(
            np.union1d(self._best(np.flatnonzero(is_allowed & is_lacking)), np.flatnonzero(is_forced & ~self._is_in))
        )
        while True:
            answer = self._sift(request, has_costs=True)
            if answer.status is Status.INFEASIBLE:
                count = self._is_in.sum()
                if (answer := self._phase_one(request)).x is None or count == self._is_in.sum():
                    return answer if answer.x is None else INFEASIBLE
            elif answer.status is Status.UNBOUNDED and self._is_waiting[self._first :].any():
                self._hold(self._first + np.flatnonzero(self._is_waiting[self._first :]))
            elif answer.x is None:
                return answer
            else:
                x = self._base + self._effects @ answer.x
                activity = self._matrix @ x
                is_broken = np.maximum(self._row_lower - activity, activity - self._row_upper) > SOLVER
                if not len(broken := np.flatnonzero(is_broken & self._is_waiting)):
                    return Answer(answer.status, x, answer.objective, answer.bound)
                self._hold(broken)

    def _sift(self, request: Request, has_costs: bool) -> Answer:
        """Each choice takes one option in all, so the least reduced cost of each bounds what is left to gain."""
        choices = self._choices
        while (answer := self._inner.solve(request)).duals is not None:
            duals = np.zeros(len(self._row_lower))
            duals[self._held] = answer.duals
            reduced = choices.scores(has_costs * self._cost - duals @ self._matrix)
            gains = np.where(self._is_in | (self._upper[choices.options] <= 0), 0, np.minimum(reduced, 0))
            left = float(np.minimum.reduceat(gains, choices.firsts).sum())
            self._reduced_costs = reduced
            # In phase one the objective still holds the constant cost, which says nothing of the rows.
            if -left <= has_costs * ROUNDING * abs(answer.objective) + SOLVER or not (gains < -SOLVER).any():
                return replace(answer, bound=answer.bound + left)
            self._bring_in(self._best(np.flatnonzero(gains < -SOLVER)), has_costs)
        return answer

    def _phase_one(self, request: Request) -> Answer:
        """Brings in the options that the rows need to hold, by way of artificial variables. Infeasible if none do."""
        # An estimate can meet any cut on it, and those are most of the rows.
        has_estimate = np.diff(self._matrix[self._held][:, len(self._choices.is_known) :].indptr) > 0
        rows = np.flatnonzero(~self._is_elastic[self._held] & ~has_estimate)
        if len(rows):
            each, zeros = eye_array(len(self._held), format="csc")[:, rows], np.zeros(2 * len(rows))
            self._inner.add_columns(zeros, zeros, zeros, hstack([each, -each], "csr"))
            self._effects = hstack([self._effects, csc_array((len(self._cost), len(zeros)))], "csc")
            self._columns, self._is_elastic[self._held[rows]] = np.r_[self._columns, np.full(len(zeros), -1)], True
        artificial = np.flatnonzero(self._columns < 0)
        zeros = np.zeros(len(artificial))
        self._inner.set_bounds(artificial, zeros, zeros + np.inf)
        self._inner.set_costs(np.arange(len(self._columns)), (self._columns < 0).astype(float))
        answer = self._sift(request, has_costs=False)
        self._inner.set_bounds(artificial, zeros, zeros)
        self._inner.set_costs(np.arange(len(self._columns)), self._cost @ self._effects)
        return INFEASIBLE if answer.x is not None and answer.x[artificial].sum() > INTEGRALITY else answer

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[columns], self._upper[columns] = lower, upper
        is_changed, defined = np.zeros(len(self._lower) + 1, dtype=bool), self._choices.defined
        is_changed[columns] = True
        if len(inner := np.flatnonzero(is_changed[self._columns])):
            self._inner.set_bounds(inner, self._lower[self._columns[inner]], self._upper[self._columns[inner]])
        self._row_lower[: self._first], self._row_upper[: self._first] = self._lower[defined], self._upper[defined]
        if len(limits := np.flatnonzero(self._held < self._first)):
            own = defined[self._held[limits]]
            self._inner.set_row_bounds(limits, self._lower[own] - self._base[own], self._upper[own] - self._base[own])

    def add_rows(self, rows: Rows) -> None:
        self._matrix = vstack([self._matrix, widened(rows.matrix, len(self._cost))], format="csr")
        self._row_lower, self._row_upper = np.r_[self._row_lower, rows.lower], np.r_[self._row_upper, rows.upper]
        self._is_waiting, self._is_elastic = (
            np.r_[flags, np.zeros(len(rows), dtype=bool)] for flags in (self._is_waiting, self._is_elastic)
        )
        self._hold(np.arange(len(self._row_lower) - len(rows), len(self._row_lower)))

    def remove_rows(self, rows: Ints) -> None:
        is_kept = np.ones(len(self._row_lower), dtype=bool)
        is_kept[self._first + rows] = False
        self._inner.remove_rows(np.flatnonzero(~is_kept[self._held]))
        self._held, self._matrix = (np.cumsum(is_kept) - 1)[self._held[is_kept[self._held]]], self._matrix[is_kept]
        self._row_lower, self._row_upper = self._row_lower[is_kept], self._row_upper[is_kept]
        self._is_waiting, self._is_elastic = self._is_waiting[is_kept], self._is_elastic[is_kept]


def _cleaned(matrix: csr_array | csc_array) -> csr_array:
    """Terms that cancel leave rounding errors behind."""
    matrix = csr_array(matrix)
    matrix.data[np.abs(matrix.data) < ROUNDING] = 0
    matrix.eliminate_zeros()
    return matrix
