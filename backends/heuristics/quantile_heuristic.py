"""First plans for a model in which binaries excuse scenarios within a budget, as those of a quantile do.

Such a model's relaxation says next to nothing, so a solver finds poor plans in it. But given a plan, the scenarios to
excuse are simply the hardest. So plans come from small models that hold only the scenarios at the edge of a budget.
"""

import math
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Ints, Mask
from ...dsl.compiled.choices import choice_sets
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.layout import Layout
from ...dsl.compiled.problem import Stage
from ..exact import solve_exactly
from ..model.slicing import entry_rows
from ..search import Search
from ..solvers.protocol import Answer
from ..tolerances import ROUNDING

_FEWEST_EXCUSES = 500
_SHARE_OF_TIME, _MOST_SECONDS = 0.5, 600.0
_CHOICES_AT_ONCE, _MOST_ROUNDS, _IDLE_SWEEPS = 5, 10, 4
_GAP = 1e-4


@dataclass(frozen=True, eq=False)
class _Budgets:
    """Row `rows[budget[i]]` charges `weights[i]` for the binary `columns[i]`, which only ever relieves other rows."""

    model: FlatModel
    rows: Ints
    columns: Ints
    budget: Ints
    weights: Floats

    @staticmethod
    def of(layout: Layout, model: FlatModel) -> "_Budgets":
        problem, parts, matrix = layout.problem, len(layout.structure.copy), model.matrix
        is_outcome = problem.stage[layout.columns.unfold(parts)[0]] == Stage.OUTCOME
        is_flag = is_outcome & model.integer & (model.lower == 0) & (model.upper == 1) & (model.cost == 0)
        is_limit, row_of = np.isinf(model.row_lower), entry_rows(matrix)
        is_budget = problem.pooled[layout.rows.unfold(parts)[0]] & is_limit
        is_budget[row_of[~is_flag[matrix.indices] | (matrix.data < 0)]] = False
        charges = is_budget[row_of]
        hinders = ~charges & ((matrix.data > 0) | ~is_limit[row_of])
        counts, harms = (np.bincount(matrix.indices, some, len(is_flag)) for some in (charges, hinders))
        is_budget[row_of[charges & ((counts != 1) | (harms > 0))[matrix.indices]]] = False
        charges = is_budget[row_of]
        rows, budget = np.unique(row_of[charges], return_inverse=True)
        return _Budgets(model, rows, matrix.indices[charges].astype(np.int64), budget, matrix.data[charges])

    def rank(self, x: Floats) -> tuple[Mask, Mask]:
        """The scenarios that the budgets can excuse at this point, hardest first, and the next one in each budget."""
        model, firm = self.model, x.copy()
        firm[self.columns] = 0
        relieved = model.matrix[:, self.columns].tocoo()
        rows, flags = relieved.row[relieved.data < 0], relieved.col[relieved.data < 0]
        need = np.full(len(self.columns), -np.inf)
        np.maximum.at(need, flags, (model.matrix @ firm - model.row_upper)[rows])
        order = np.lexsort((-need, self.budget))
        budget, spent = self.budget[order], np.cumsum(self.weights[order])
        spent -= (spent - self.weights[order])[np.searchsorted(budget, budget)]
        fits = spent <= model.row_upper[self.rows][budget] * (1 + ROUNDING)
        excused, at_edge = np.zeros((2, len(order)), dtype=bool)
        excused[order[fits]] = True
        at_edge[order[~fits][np.unique(budget[~fits], return_index=True)[1]]] = True
        return excused, at_edge

    def holding(self, held: Mask) -> FlatModel:
        """With only these scenarios held, whatever the budgets say."""
        row_upper = self.model.row_upper.copy()
        row_upper[self.rows] = np.inf
        model = self.model.fixing(self.columns, (~held).astype(float))
        # A row that is excused holds anyway, by the choice of its big-M.
        needed = model.matrix[:, self.columns[~held]].count_nonzero(axis=1) == 0
        kept = np.flatnonzero(needed)
        return replace(model, matrix=model.matrix[kept], row_lower=model.row_lower[kept], row_upper=row_upper[kept])


def offer_first_plans(search: Search, model: FlatModel) -> None:
    """`model` is the search's extensive form. With no scenario held it is a relaxation, which gives a bound too."""
    if not search.layout.problem.pooled.any() or model.curves:
        return
    budgets = _Budgets.of(search.layout, model)
    if len(budgets.columns) >= _FEWEST_EXCUSES:
        _Descent(search, budgets).run()


class _Descent:
    """Plans a few choices anew at a time. Each plan that is tried adds the scenarios at its own edges to the model."""

    def __init__(self, search: Search, budgets: _Budgets):
        self.search, self.budgets, model = search, budgets, budgets.model
        request = search.request(_GAP)
        self.request = replace(request, deadline=monotonic() + min(_SHARE_OF_TIME * request.seconds, _MOST_SECONDS))
        self.decisions = np.flatnonzero(model.integer[: search.layout.columns.sizes[0]])
        is_binary = model.integer & (model.lower >= 0) & (model.upper <= 1)
        rows = choice_sets(model.matrix, model.row_upper, is_binary)[self.decisions]
        self.choice = np.unique(np.where(rows < 0, -1 - self.decisions, rows), return_inverse=True)[1]

    def run(self) -> None:
        search, dice, idle = self.search, np.random.default_rng(0), 0
        first = self._solve(self.budgets.holding(np.zeros(len(self.budgets.columns), dtype=bool)))
        search.raise_bound(first.bound)
        if first.x is not None:
            self._try(first.x)
        count = self.choice.max(initial=-1) + 1
        patience = _IDLE_SWEEPS * math.ceil(count / _CHOICES_AT_ONCE)
        while search.x is not None and idle < patience and not (search.is_done or self.request.is_over):
            before = search.objective
            self._replan(search.x, np.isin(self.choice, dice.permutation(count)[:_CHOICES_AT_ONCE]))
            idle = 0 if search.objective < before - _GAP * abs(before) else idle + 1

    def _solve(self, model: FlatModel) -> Answer:
        return solve_exactly(model, self.search.solver, self.request)

    def _try(self, x: Floats) -> Mask:
        """Offers the plan of this point with its hardest scenarios excused, and returns those at its edges."""
        excused, at_edge = self.budgets.rank(x)
        priced = self._solve(self.budgets.holding(~excused).fixing(self.decisions, x[self.decisions]))
        if priced.x is not None:
            self.search.offer(priced.x)
        return at_edge

    def _replan(self, best: Floats, is_free: Mask) -> None:
        kept, held = self.decisions[~is_free], self.budgets.rank(best)[1]
        for _ in range(_MOST_ROUNDS):
            answer = self._solve(self.budgets.holding(held).fixing(kept, best[kept]))
            if answer.x is None or answer.objective >= self.search.cutoff:
                return
            if not (more := self._try(answer.x) & ~held).any():
                return
            held |= more
