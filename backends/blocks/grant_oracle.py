"""The work that a worker does on one case: screen a plan, operate under it, or price the grants."""

import math
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..exact import solve_exactly
from ..relaxations.tangents import with_first_tangents
from ..solvers.protocol import Request, Solver
from ..tolerances import ROUNDING
from .cover_cuts import Shortfall, without_cost
from .grants import Case, Cut, Operation
from .oracle import Oracle

_SPARSE_ENOUGH, _LEAST_SECONDS_TO_THIN = 0.3, 0.5


@dataclass(frozen=True)
class Prices:
    """Asks for the least `slopes @ grants + by_cost * cost`, to within `gap`, over `least .. most` and the `cuts`.

    The grants count from `least`, which is finite wherever there is a slope.
    """

    slopes: Floats
    by_cost: float
    least: Floats
    most: Floats
    gap: float
    cuts: tuple[Cut, ...] = ()
    wanted_below: float = math.inf  # an operation that is no cheaper is not worth making sparse

    def of(self, operation: Operation) -> float:
        return self.at(np.maximum(operation.needs, self.least)) - self.at(self.least) + self.by_cost * operation.cost

    def cut(self, bound: float) -> Cut:
        """From a proven bound, where the grants were free and the case's cost did not count."""
        if bound == math.inf:
            return Cut(0 * self.slopes, 1.0)
        return Cut(self.slopes, bound - ROUNDING * abs(bound) + self.at(self.least))

    def at(self, grants: Floats) -> float:
        return float(self.slopes[self.slopes > 0] @ grants[self.slopes > 0])


@dataclass(frozen=True)
class Priced:
    """`bound` is proven, and infinite if there is no operation at all."""

    bound: float
    operation: Operation | None


@dataclass(frozen=True)
class Screening:
    """`needs` are grants under which the linear program is feasible, if it was under those tried."""

    cuts: list[Cut]
    needs: Floats | None = None


class GrantOracle(Oracle):
    """Its calls take the number of a case, and the plan as grants."""

    def __init__(self, cases: list[Case], solver: Solver):
        super().__init__([], solver, 0.0)
        self.cases = cases

    def least_cost(self, request: Request, number: int) -> float:
        """What the case costs at least, under any plan."""
        return self.price(with_first_tangents(self.cases[number].model().relaxed()), request).bound

    def screen(self, request: Request, number: int, grants: Floats) -> Screening:
        """With the links fixed, presolve answers several times sooner than the search for cuts would."""
        case = self.cases[number]
        model = without_cost(case.model(grants, grants))
        if (x := self.price(model, request).x) is not None:
            return Screening([], case.needs(model, x))
        shortfall = Shortfall(case, self.solver, self.bases.get((number, 0)))
        cuts, self.bases[number, 0] = shortfall.cuts(request, grants), shortfall.basis
        return Screening(cuts)

    def operate(self, request: Request, number: int, grants: Floats, gap: float) -> Operation | None:
        """The cheapest operation under these grants, if there is any."""
        case = self.cases[number]
        model = case.model(grants, grants)
        x = self.price(model, replace(request, gap=gap)).x
        return None if x is None else case.operation(model, x)

    def price_grants(self, request: Request, number: int, prices: Prices) -> Priced:
        case, began = self.cases[number], monotonic()
        own = case.model(prices.least, prices.most)
        cost = case.on_links(prices.slopes) + prices.by_cost * own.cost
        model = replace(own, cost=cost, offset=-prices.at(prices.least))
        answer = self.price(_with_cuts(model, case, prices.cuts), replace(request, gap=prices.gap))
        if answer.x is None:
            return Priced(answer.bound, None)
        operation = case.operation(own, answer.x)
        if prices.of(operation) < prices.wanted_below:
            deadline = min(request.deadline, monotonic() + max(monotonic() - began, _LEAST_SECONDS_TO_THIN))
            operation = self._thinned(replace(request, deadline=deadline), case, prices, operation, answer.x)
        return Priced(answer.bound, operation)

    def _thinned(self, request: Request, case: Case, prices: Prices, found: Operation, x: Floats) -> Operation:
        """The second, lexicographic objective: at no higher price, need as few of the unpriced grants as can be."""
        is_free = (prices.slopes == 0) & case.is_binary & ~case.is_pinned
        if not (is_free & (found.needs > prices.least)).any():
            return found
        held = np.maximum(found.needs, prices.least)
        own = case.model(np.where(is_free, prices.least, held), np.where(is_free, prices.most, held))
        model = replace(own, cost=case.on_links(is_free.astype(float)), offset=-float(prices.least[is_free].sum()))
        if case.has_cost:
            limit = np.full(1, found.cost + ROUNDING * (1 + abs(found.cost)))
            model = model.with_rows(Rows(csr_array(own.cost[None]), np.full(1, -np.inf), limit))
        model, start = _with_cuts(model, case, prices.cuts), x.copy()
        start[case.block.own + case.link] = case.sign * held
        thin = solve_exactly(model, self.solver, replace(request, gap=_SPARSE_ENOUGH, start=start, trusts_start=True)).x
        return found if thin is None else case.operation(own, thin)


def _with_cuts(model: FlatModel, case: Case, cuts: tuple[Cut, ...]) -> FlatModel:
    if not cuts:
        return model
    matrix = csr_array(np.array([case.on_links(cut.slopes) for cut in cuts]))
    return model.with_rows(Rows(matrix, np.array([cut.level for cut in cuts]), np.full(len(cuts), np.inf)))
