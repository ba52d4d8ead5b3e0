"""Each scenario picks its own best plan: their mean is a bound, and each plan is priced for all and then excluded."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.layout import Layout
from ...dsl.compiled.problem import Domain, Problem, Rows, Stage
from ...dsl.compiled.structure import find_structure
from ..exact import solve_exactly
from ..master.branching import Limit
from ..master.decomposition import Decomposition
from ..model.partition import Partition
from ..search import Search
from ..solvers.protocol import Request, Solver, Status
from ..stopping import NeedsWholeModel
from ..workers.executor import Job, open_executor
from .decomposing import block_refusal, link_refusal, solve_by
from .protocol import Method


class _Scenarios:
    def __init__(self, problem: Problem, decisions: Ints, solver: Solver):
        self.problem, self.decisions, self.solver = problem, decisions, solver

    def best_plan(self, request: Request, scenario: int, excluded: Floats, gap: float) -> tuple[float, Floats | None]:
        """A bound on the scenario's cost over the plans not excluded, and its best such plan."""
        problem = self.problem.in_scenarios(np.array([scenario]))
        layout = Layout(problem, find_structure(problem))
        model, columns = layout.extensive_form(), layout.position_in_first_scenario[self.decisions]
        if len(excluded):
            cuts = Rows(csr_array(1 - 2 * excluded), 1 - excluded.sum(axis=1), np.full(len(excluded), np.inf))
            model = model.with_rows(cuts.renumber(columns, len(model.lower)))
        answer = solve_exactly(model, self.solver, replace(request, gap=gap))
        if answer.status is Status.UNBOUNDED:
            raise NeedsWholeModel("a scenario is unbounded")
        return answer.bound, None if answer.x is None else np.round(answer.x[columns]) + 0.0


class ScenarioDecomposition(Method):
    name = "scenario-decomposition"
    finds_early_plans = True

    def refusal(self, layout: Layout) -> str | None:
        problem = layout.problem
        if problem.pooled.any():
            return f"{problem.describe_row(int(problem.pooled.argmax()))} ties all scenarios together"
        wide = (problem.lower.least() < 0) | (problem.upper.greatest() > 1)
        if len(found := np.flatnonzero((problem.stage == Stage.PLAN) & (problem.domain == Domain.INTEGER) & wide)):
            return (
                f"it excludes plans one by one, so they must be binary, but {problem.describe_column(found[0])} is not"
            )
        return block_refusal(layout) or link_refusal(layout)

    def solve(self, search: Search) -> None:
        solve_by(search, [Partition(search.layout)], _explore)


def _explore(decomposition: Decomposition) -> None:
    search, tree = decomposition.search, decomposition.tree
    layout, problem = search.layout, search.layout.problem
    decisions = np.flatnonzero((problem.stage == Stage.PLAN) & (problem.domain == Domain.INTEGER))
    columns, (scenarios, weights) = layout.position_in_first_scenario[decisions], _distinct_scenarios(layout)
    excluded, priced = np.empty((0, len(decisions))), math.inf
    make = partial(_Scenarios, replace(problem, source_map=None, lazy_constraints=()), decisions, search.solver)
    search.raise_bound(tree.relax(()).bound)
    tree.dive(())
    with open_executor(make, search) as executor:
        while not search.is_done:
            jobs = [Job(_Scenarios.best_plan, (scenario, excluded, search.settings.gap / 2)) for scenario in scenarios]
            bounds, plans = zip(*executor.run(jobs), strict=True)
            remaining = float(weights @ np.array(bounds))
            search.raise_bound(min(priced, remaining))
            if remaining >= search.cutoff or any(plan is None for plan in plans):
                return
            for plan in np.unique(np.array(plans).reshape(len(plans), -1), axis=0):
                limits = tuple(Limit(columns[plan == value], value, value) for value in (0, 1))
                priced, excluded = min(priced, tree.explore(limits, is_whole_study=False)), np.r_[excluded, [plan]]
            search.raise_bound(min(priced, remaining))


def _distinct_scenarios(layout: Layout) -> tuple[Ints, Floats]:
    problem, copy = layout.problem, layout.structure.copy
    traits = [
        np.broadcast_to(copy, (len(copy), len(problem.probabilities))),
        *([problem.cost.values] if len(problem.cost.index) else []),
    ]
    _, first, same = np.unique(np.concatenate(traits), axis=1, return_index=True, return_inverse=True)
    return first, np.bincount(same.ravel(), problem.probabilities).astype(float)
