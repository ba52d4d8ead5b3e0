"""Fixed linear forms of the curves, solved once on request. Whatever the form, the plan offered is exact."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.layout import Layout
from ...dsl.compiled.problem import Rows
from ..master.lazy_loop import solve_lazily
from ..relaxations.disjunction import Disjunction
from ..relaxations.envelopes import Pieces, Planes, chords, enclose
from ..relaxations.obbt import tightened
from ..relaxations.propagation import propagate
from ..relaxations.relaxation import Relaxation
from ..relaxations.slp import recover
from ..relaxations.tangents import with_first_tangents
from ..relaxations.terms import Terms
from ..search import Search
from ..solvers.protocol import Answer, Request, Solver, Status
from .protocol import Method

_CHORDS = 6
_TANGENTS_BESIDE_CHORDS = 25
_CONE_ROUNDS = 30
_CONE_ACCURACY = 1e-5
_SHARE_TO_RECOVER = 0.15


def polyhedral_rows(model: FlatModel) -> Rows:
    """Planes that enclose each nonconvex term whose arguments have bounds. For a signed square they are four."""
    curves = tuple(curve for curve in model.curves if not curve.is_convex)
    empty = Rows(model.matrix[:0], np.empty(0), np.empty(0))
    if not curves:
        return empty
    model = replace(propagate(model), matrix=empty.matrix, row_lower=empty.lower, row_upper=empty.upper)
    terms = Terms.of(curves)
    terms = terms.select(terms.is_bounded(model.lower, model.upper))
    pieces = Pieces.whole(terms, model.lower, model.upper)
    made = Disjunction.of(model, terms, pieces, enclose(terms, pieces, 2)).model
    return Rows(made.matrix, made.row_lower, made.row_upper)


class _Form(Method):
    def refusal(self, layout: Layout) -> str | None:
        return None if any(not curve.is_convex for curve in layout.problem.curves) else "it has no nonconvex row"

    @abstractmethod
    def solve_form(self, model: FlatModel, solver: Solver, request: Request) -> Answer: ...

    def record(self, answer: Answer, search: Search) -> None:
        search.is_unbounded = answer.status is Status.UNBOUNDED
        search.raise_bound(answer.bound)

    def solve(self, search: Search) -> None:
        search.is_single_pass, request = True, search.request(search.settings.gap / 2)

        def solve(model: FlatModel) -> Answer:
            early = replace(request, deadline=request.deadline - min(_SHARE_TO_RECOVER * request.seconds, 30))
            self.record(answer := self.solve_form(model, search.solver, early), search)
            return answer

        answer, model = solve_lazily(search, search.layout.extensive_form(), solve)
        if answer.x is None:
            return
        x = answer.x[: len(model.lower)]
        if (found := recover(propagate(model), x, search.solver, request)).is_exact:
            search.offer(found.x)


class Polyhedral(_Form):
    """Adds no binaries. Products get McCormick's planes, and powers a chord and tangents."""

    name = "polyhedral-relaxation"

    def solve_form(self, model: FlatModel, solver: Solver, request: Request) -> Answer:
        model = tightened(model, solver, request)
        return solver.solve(with_first_tangents(model).with_rows(polyhedral_rows(model)), request)


class Cone(_Form):
    """A binary for each signed square's direction, and the convex hull of each half, reached by tangents."""

    name = "cone-relaxation"

    def solve_form(self, model: FlatModel, solver: Solver, request: Request) -> Answer:
        relaxation = Relaxation(tightened(model, solver, request))
        relaxation.split_at_zero(relaxation.terms.is_odd)
        best = Answer(Status.STOPPED)
        for _ in range(_CONE_ROUNDS):
            answer = solver.solve(relaxation.build().model, request)
            is_level = answer.bound - best.bound <= request.gap * abs(answer.bound) / 10
            if answer.x is None:
                return best if answer.status is Status.STOPPED and best.x is not None else answer
            best = replace(answer, bound=max(best.bound, answer.bound))
            outside = relaxation.is_cut_by_tangent(answer.x) & (relaxation.errors(answer.x) > _CONE_ACCURACY)
            if is_level or not outside.any():
                break
            relaxation.add_tangents(answer.x, outside)
        return best


class Piecewise(_Form):
    """Each curve is replaced by equal chords. That neither encloses it nor lies on it, so it proves nothing."""

    name = "piecewise-approximation"

    def refusal(self, layout: Layout) -> str | None:
        problem = layout.problem
        curves, widths = (
            [c for c in problem.curves if not c.is_convex],
            problem.upper.greatest() - problem.lower.least(),
        )
        if any(curve.kind == "product" for curve in curves):
            return "chords cannot stand for a product of two variables"
        if not all(np.isfinite(widths[curve.argument]).all() for curve in curves):
            return "chords need bounds on the variables of nonconvex terms"
        return super().refusal(layout)

    def record(self, answer: Answer, search: Search) -> None:
        search.approximation = None if answer.x is None else answer.objective

    def solve_form(self, model: FlatModel, solver: Solver, request: Request) -> Answer:
        terms = Terms.of(tuple(curve for curve in model.curves if not curve.is_convex))
        ends = np.linspace(model.lower[terms.argument], model.upper[terms.argument], _CHORDS + 1, axis=1)
        low, high = (np.repeat(side.reshape(-1, 1), 2, axis=1) for side in (ends[:, :-1], ends[:, 1:]))
        pieces = Pieces(np.repeat(np.arange(len(terms)), _CHORDS), low, high)
        own, every = terms.select(pieces.term), np.ones(len(pieces), dtype=bool)
        planes = Planes.join([chords(own, pieces, every, side) for side in (1.0, -1.0)])
        linear = with_first_tangents(model, _TANGENTS_BESIDE_CHORDS)
        return solver.solve(Disjunction.of(linear, terms, pieces, planes).model, request)
