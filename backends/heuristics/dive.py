"""A first whole point of a large relaxation, long before a solver's own search would find a good one."""

import math
from dataclasses import replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Ints, Mask
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.propagation import term_ranges, tighten
from ..model.slicing import entry_rows
from ..relaxations.neighbourhoods import whole_columns
from ..solvers.crash_basis import open_warm
from ..solvers.protocol import Answer, Request, Solver

_WHOLE = 1e-6
_SHARE_AT_ONCE = 0.3
# A rounding that costs more than this share of the gap is looked at more closely.
_CHEAP = 0.1
_SMALLEST_GAP = 1e-3
_MOST_PATIENCES = 40
_RIVALS = 2


class Dive:
    """`root` is the answer of the linear relaxation."""

    def __init__(self, model: FlatModel, solver: Solver, request: Request):
        began, self._model, self._request = monotonic(), model, request
        self._session = open_warm(model.relaxed(), solver, request)
        self.root = self._latest = self._session.solve(request)
        # Proving a rounding impossible can take many times as long as the first solve, and is not needed.
        self._patience = max(1.0, (monotonic() - began) / 2)
        self._lower, self._upper = model.lower.copy(), model.upper.copy()

    def whole_point(self, among: Mask | None = None) -> Floats | None:
        """If rounding up the largest fractions leads to one. A later call goes on from there."""
        request, lower, upper = self._request, self._lower, self._upper
        request = replace(request, deadline=min(request.deadline, monotonic() + _MOST_PATIENCES * self._patience))
        columns = np.flatnonzero(self._model.integer if among is None else self._model.integer & among)
        logic, answer = _Logic(self._model), self._latest
        count, cheap = len(columns), _CHEAP * max(request.gap, _SMALLEST_GAP) * abs(answer.bound)
        while (x := answer.x) is not None:
            open_ = columns[np.abs(x[columns] - np.round(x[columns])) > _WHOLE]
            if not len(open_):
                return x
            open_ = open_[np.argsort(-(x[open_] % 1), kind="stable")]
            most = min(count, math.ceil(_SHARE_AT_ONCE * len(open_)))
            chosen = logic.compatible(open_, np.ceil(x[open_]), lower, upper, most)
            found = self._attempt(chosen, np.ceil(x[chosen]), upper[chosen])
            is_dear = found.objective - answer.objective > cheap
            count = max(len(chosen) // 3, 1) if is_dear else 2 * count
            if request.is_over:
                break
            if is_dear and len(chosen) > 1:
                continue
            for rival in open_[open_ != chosen[0]][:_RIVALS].reshape(-1, 1) if is_dear else ():
                if (other := self._attempt(rival, np.ceil(x[rival]), upper[rival])).objective < found.objective:
                    found, chosen = other, rival
            if found.x is None:
                upper[chosen] = np.floor(x[chosen])
                found = self._attempt(chosen, lower[chosen], upper[chosen])
            else:
                # If even the best rounding was dear, that is what rounding costs in this model.
                lower[chosen], cheap = np.ceil(x[chosen]), max(cheap, found.objective - answer.objective)
            answer = self._latest = found
            self._session.set_bounds(chosen, lower[chosen], upper[chosen])
        return None

    def _attempt(self, chosen: Ints, low: Floats, high: Floats) -> Answer:
        session, request, basis = self._session, self._request, self._session.basis()
        session.set_bounds(chosen, low, high)
        found = session.solve(replace(request, deadline=min(request.deadline, monotonic() + self._patience)))
        session.set_bounds(chosen, self._lower[chosen], self._upper[chosen])
        if found.x is None:
            session.restore(basis)
        return found


class _Logic:
    """The rows among columns that lie in 0 .. 1. They show most conflicts far sooner than a linear program does."""

    def __init__(self, model: FlatModel):
        is_wide = ((model.lower < 0) | (model.upper > 1)) & ~model.integer
        rows = np.flatnonzero(abs(model.matrix) @ is_wide.astype(float) == 0)
        self.matrix, self.limits = model.matrix[rows], (model.row_lower[rows], model.row_upper[rows])
        self.whole = whole_columns(model)

    def compatible(self, columns: Ints, values: Floats, lower: Floats, upper: Floats, count: int) -> Ints:
        """Up to `count` of the first columns that can all reach their values; the very first if none can."""
        chosen = list[int]()
        for column, value in zip(columns, values, strict=True):
            if len(chosen) < count and value <= upper[column]:
                raised = np.where(np.arange(len(lower)) == column, value, lower)
                low, high = tighten(self.matrix, *self.limits, raised, upper, self.whole)
                if self._may_hold(low, high):
                    lower, upper, chosen = low, high, [*chosen, column]
        return np.array(chosen or columns[:1])

    def _may_hold(self, lower: Floats, upper: Floats) -> bool:
        matrix, rows = self.matrix, entry_rows(self.matrix)
        ranges = term_ranges(matrix.data, lower[matrix.indices], upper[matrix.indices])
        least, greatest = (np.bincount(rows, ends, matrix.shape[0]) for ends in ranges)
        return bool((least <= self.limits[1] + _WHOLE).all() and (greatest >= self.limits[0] - _WHOLE).all())
