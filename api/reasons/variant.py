"""A study under examination, which can be lowered again with other data, other probabilities or more leeway."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...backends.conflict.excerpt import settle, without_costs
from ...backends.conflict.prover import Prover
from ...backends.run import run
from ...backends.settings import Settings
from ...backends.solvers.protocol import SolverError, Status
from ...dsl.compiled.layout import Layout
from ...dsl.compiled.problem import Problem
from ...dsl.compiled.structure import find_structure
from ...dsl.data.binding import Edits
from ...dsl.faults import InputError, StudyError
from ...dsl.lowering.lowered import Lowered
from ..relowering import lowered_again

# A big-M that was derived as zero gets this many times the study's largest limit, which counts as at most 1,000.
_MARGIN, _LARGEST_LIMIT = 10.0, 1e3


@dataclass(frozen=True)
class Variant:
    """`restrict` adds to any lowering of the study what the question at hand imposes, such as a given plan."""

    base: Lowered
    restrict: Callable[[Lowered], Lowered] = lambda lowered: lowered

    @cached_property
    def lowered(self) -> Lowered:
        return self.restrict(self.base)

    def with_levels(self, levels: Mapping[str, float]) -> Lowered:
        return self.restrict(lowered_again(self.base, levels=levels))

    def with_values(self, edits: Edits) -> "Variant":
        """As if they were typed in. Raises StudyError or InputError if the study does not allow them."""
        return replace(self, base=lowered_again(self.base, edits))

    @cached_property
    def without_chances(self) -> Lowered:
        levels = {chance.name: 0.0 for chance in self.base.chances}
        return self.with_levels(levels) if levels else self.lowered

    @cached_property
    def loosened(self) -> "Variant":
        """With no big-M that stands in for the rows and bounds from which it was derived."""
        builder, problem = self.base.evaluator.builder, self.base.problem
        if not self.base.evaluator.linearizer.switched or builder.leeway.big_m_margin:
            return self
        limits = np.abs(np.r_[problem.row_lower.base, problem.row_upper.base])
        margin = _MARGIN * min(limits[np.isfinite(limits)].max(initial=1.0), _LARGEST_LIMIT)
        return replace(self, base=lowered_again(self.base, leeway=replace(builder.leeway, big_m_margin=margin)))

    @cached_property
    def unfolded(self) -> "Variant":
        """Loosened, and with a column for each variable whose limits meet, where the study can be lowered so."""
        base = self.loosened.base
        try:
            leeway = replace(base.evaluator.builder.leeway, keeps_fixed=True)
            return replace(self, base=lowered_again(base, leeway=leeway))
        except (InputError, StudyError):
            return self.loosened


def has_plan(problem: Problem, prover: Prover) -> bool | None:
    """None if that is not settled in time."""
    problem = without_costs(problem)
    answer = settle(problem, prover)[0]
    if answer.x is None or not problem.followers:
        return None if answer.x is None and answer.status is not Status.INFEASIBLE else answer.x is not None
    # The rows can hold, but they must do so once the followers optimise.
    settings = Settings(deadline=prover.request.deadline, workers=1)
    try:
        done = run(Layout(problem, find_structure(problem)), prover.solver.name, "auto", settings)
    except (InputError, SolverError):
        return None
    return None if done.verdict == "stopped" else done.search.x is not None
