"""Says why a study has no plan, or no best one."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from time import monotonic
from typing import TYPE_CHECKING

import numpy as np

from ..backends.interrupts import hearing_interrupts
from ..backends.run import Run
from ..dsl.faults import Fault
from ..dsl.lowering.lowered import Lowered

if TYPE_CHECKING:
    from ..backends.conflict.prover import Prover

_LONGEST_SEARCH = 90.0


def explain(lowered: Lowered, run: Run) -> list[Fault]:
    from .reasons.conflicts import conflicts
    from .reasons.unbounded import runaway_variables
    from .reasons.variant import Variant

    with proving(run) as prover:
        if run.verdict == "unbounded":
            notes = runaway_variables(lowered, prover.request.deadline)
        else:
            notes = conflicts(Variant(lowered), prover, is_refuted=not _is_edited(lowered, run))
    return notes or [unexplained(lowered, run)]


def _is_edited(lowered: Lowered, run: Run) -> bool:
    solved = run.search.layout.problem
    return solved.source_map is None or solved.row_count > lowered.problem.row_count


@contextmanager
def proving(run: Run) -> Iterator["Prover"]:
    """Within what the solve left of its time limit. Ctrl-C ends the search with what is proven so far."""
    from ..backends.conflict.prover import Prover
    from ..backends.solvers.highs import Highs

    search = run.search
    request = replace(search.request(gap=1e-6), deadline=min(search.settings.deadline, monotonic() + _LONGEST_SEARCH))
    with hearing_interrupts(search.settings.stop), np.errstate(all="ignore"):
        yield Prover(search.solver if search.layout.problem.curves else Highs(), request)


def unexplained(lowered: Lowered, run: Run) -> Fault:
    """All that is known for certain."""
    what = "the objective has no limit" if run.verdict == "unbounded" else "the rules of the study cannot all hold"
    if _is_edited(lowered, run):
        return Fault(
            f"{what}, with the changes made to program.model", "solve without them to see if they are the cause"
        )
    return Fault(f"{what}, but no smaller cause was proven in time", "allow more time, or try a shorter horizon")
