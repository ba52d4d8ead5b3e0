"""Hands the whole model, all scenarios included, to the solver."""

from ...dsl.compiled.flat import FlatModel
from ..exact import solve_exactly
from ..heuristics.quantile_heuristic import offer_first_plans
from ..master.lazy_loop import solve_lazily
from ..search import Search
from ..solvers.protocol import STOPPED, Answer, Status
from .protocol import Method


class Extensive(Method):
    name = "extensive"
    leaves_a_core_free = True

    def solve(self, search: Search) -> None:
        model = search.layout.extensive_form()
        offer_first_plans(search, model)

        def solve(model: FlatModel) -> Answer:
            if search.is_done:
                return STOPPED
            answer = solve_exactly(model, search.solver, search.request(search.settings.gap, search.x, shown=True))
            search.is_unbounded = answer.status is Status.UNBOUNDED
            search.raise_bound(answer.bound)
            return answer

        if (x := solve_lazily(search, model, solve)[0].x) is not None:
            search.offer(x)
