"""The loop over lazy constraints, for a solver that has no callback for them (constraint generation)."""

from collections.abc import Callable

from ...dsl.compiled.flat import FlatModel
from ..model.assembly import stack_rows
from ..search import Search
from ..solvers.protocol import Answer


def solve_lazily(search: Search, model: FlatModel, solve: Callable[[FlatModel], Answer]) -> tuple[Answer, FlatModel]:
    """Until the point keeps the study's lazy constraints, or there is none. Also gives the model with their cuts."""
    while (answer := solve(model)).x is not None and (cuts := search.lazy_cuts(answer.x[: len(model.lower)])):
        model = model.with_rows(stack_rows(cuts))
    return answer, model
