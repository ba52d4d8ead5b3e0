"""Hands the whole model, all scenarios included, to the solver."""

from ..exact import solve_exactly
from ..heuristics.quantile_heuristic import offer_first_plans
from ..search import Search
from ..solvers.protocol import Status
from .protocol import Method


class Extensive(Method):
    name = "extensive"
    leaves_a_core_free = True

    def solve(self, search: Search) -> None:
        model = search.layout.extensive_form()
        offer_first_plans(search, model)
        while not search.is_done:
            answer = solve_exactly(model, search.solver, search.request(search.settings.gap, search.x, shown=True))
            search.is_unbounded = answer.status is Status.UNBOUNDED
            search.raise_bound(answer.bound)
            if answer.x is None or search.offer(answer.x) or not (cuts := search.lazy_cuts(answer.x)):
                return
            for rows in cuts:
                model = model.with_rows(rows)
