"""Says why a study has no plan, or no best one."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from time import monotonic
from typing import TYPE_CHECKING

import numpy as np

from ..backends.run import Run
from ..dsl.faults import Fault
from ..dsl.lowering.lowered import Lowered

if TYPE_CHECKING:
    from ..backends.conflict.prover import Prover
    from .reasons.variant import Variant

_LONGEST_SEARCH = 90.0


def explain(lowered: Lowered, run: Run) -> list[Fault]:
    from .reasons.variant import Variant

    return explain_variant(Variant(lowered), run)


def explain_variant(variant: "Variant", run: Run) -> list[Fault]:
    from .reasons.conflicts import conflicts
    from .reasons.unbounded import runaway_variables

    with proving(run) as prover:
        is_unbounded = run.verdict == "unbounded"
        notes = (
            runaway_variables(variant.lowered, prover.request.deadline) if is_unbounded else conflicts(variant, prover)
        )
    return notes or [unexplained(variant.lowered, run)]


@contextmanager
def proving(run: Run) -> Iterator["Prover"]:
    """Within what the solve left of its time limit. Ctrl-C ends the search with what is proven so far."""
    from ..backends.conflict.prover import Prover
    from ..backends.solvers.highs import Highs

    search = run.search
    request = replace(search.request(gap=1e-6), deadline=min(search.settings.deadline, monotonic() + _LONGEST_SEARCH))
    with search.hearing_interrupts(), np.errstate(all="ignore"):
        yield Prover(search.solver if search.layout.problem.curves else Highs(), request)


def unexplained(lowered: Lowered, run: Run) -> Fault:
    """All that is known for certain."""
    what = "the objective has no limit" if run.verdict == "unbounded" else "the rules of the study cannot all hold"
    if run.search.layout.problem.source_map is None or run.search.layout.problem.row_count > lowered.problem.row_count:
        return Fault(
            f"{what}, with the changes made to program.model", "solve without them to see if they are the cause"
        )
    return Fault(f"{what}, but no smaller cause was proven in time", "allow more time, or try a shorter horizon")
