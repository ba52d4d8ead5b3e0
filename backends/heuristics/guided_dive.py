"""A dive for a large relaxation, long before a solver's own search would find a good point.

It watches what each rounding costs, takes smaller steps where that is much, and tries rivals (strong diving).
"""

import math
from dataclasses import replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Ints, Mask
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.propagation import tighten
from ..master.branching import Limit, Limits, within
from ..model.slicing import row_ranges, whole_columns
from ..solvers.crash_basis import open_warm
from ..solvers.protocol import Answer, Request, Solver
from ..tolerances import INTEGRALITY
from .dive import Attempt, dive, first_feasible, fractional, relaxation_in

_SHARE_AT_ONCE = 0.3
# A rounding that costs more than this share of the gap is looked at more closely.
_CHEAP = 0.1
_SMALLEST_GAP = 1e-3
_MOST_PATIENCES = 40
_RIVALS = 2


class GuidedDive:
    """`root` is the answer of the linear relaxation."""

    def __init__(self, model: FlatModel, solver: Solver, request: Request):
        began, self._model, self._request = monotonic(), model, request
        self._session = open_warm(model.relaxed(), solver, request)
        self.root = self._session.solve(request)
        # Proving a rounding impossible can take many times as long as the first solve, and is not needed.
        self._patience = max(1.0, (monotonic() - began) / 2)
        self._limits: Limits = ()
        self._logic = _Logic(model)

    def whole_point(self, among: Mask | None = None) -> Floats | None:
        """If rounding up the largest fractions leads to one. A later call goes on from there."""
        self._columns = np.flatnonzero(self._model.integer if among is None else self._model.integer & among)
        self._count = len(self._columns)
        self._cheap = _CHEAP * max(self._request.gap, _SMALLEST_GAP) * abs(self.root.bound)
        self._deadline = min(self._request.deadline, monotonic() + _MOST_PATIENCES * self._patience)
        found = dive(self._relax, self._step, self._columns, self._limits)[0] if self.root.x is not None else None
        return found.x if found else None

    def _relax(self, limits: Limits) -> Answer:
        basis, request = self._session.basis(), replace(self._request, deadline=self._deadline)
        request = replace(request, deadline=min(request.deadline, monotonic() + self._patience))
        if (found := relaxation_in(self._session, self._model, lambda: request)(limits)).x is None:
            self._session.restore(basis)
        return found

    def _step(self, answer: Answer, attempt: Attempt) -> tuple[Limits, Answer] | None:
        assert answer.x is not None
        x, columns = answer.x, fractional(answer.x, self._columns)
        columns = columns[np.argsort(-(x[columns] % 1), kind="stable")]

        def up(chosen: Ints) -> tuple[Limits, Answer]:
            return (limits := (Limit(chosen, np.ceil(x[chosen]), np.inf),)), attempt(limits)

        while True:
            most = min(self._count, math.ceil(_SHARE_AT_ONCE * len(columns)))
            chosen = self._logic.compatible(columns, np.ceil(x[columns]), *within(self._model, self._limits), most)
            tried = [up(chosen)]
            is_dear = tried[0][1].objective - answer.objective > self._cheap
            self._count = max(len(chosen) // 3, 1) if is_dear else 2 * self._count
            if monotonic() >= self._deadline or self._request.is_over:
                return None
            if not is_dear or len(chosen) == 1:
                break
        tried += map(up, columns[columns != chosen[0]][: _RIVALS * is_dear].reshape(-1, 1))
        step: tuple[Limits, Answer] | None = min(tried, key=lambda each: each[1].objective)
        if step and step[1].x is not None:
            # If even the best rounding was dear, that is what rounding costs in this model.
            self._cheap = max(self._cheap, step[1].objective - answer.objective)
        else:
            step = first_feasible([(Limit(chosen, -np.inf, np.floor(x[chosen])),)], attempt)
        self._limits += step[0] if step else ()
        return step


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
                least, greatest = row_ranges(self.matrix, low, high)
                if (least <= self.limits[1] + INTEGRALITY).all() and (greatest >= self.limits[0] - INTEGRALITY).all():
                    lower, upper, chosen = low, high, [*chosen, column]
        return np.array(chosen or columns[:1])
