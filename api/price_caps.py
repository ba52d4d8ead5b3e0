"""Widens the caps that the compiler guesses for followers' prices, until the answer no longer depends on them.

The big-M values rest on the caps, so each wider cap takes another lowering and another solve.
"""

import math
from dataclasses import replace
from time import monotonic

from ..backends.bilevel.method import confirming
from ..backends.run import Run, run
from ..backends.solvers.protocol import SolverError
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.structure import find_structure
from ..dsl.faults import InputError, StudyError
from ..dsl.lowering.lowered import Lowered
from .followers import findings_of
from .options import Resolved
from .relowering import lowered_again

# Beyond 100^4 times the first cap, a big-M is too large for a solver to tell a price from its rounding.
_GROWTH, _MOST_WIDENINGS = 100, 4
_LEAST_WIDENINGS_WITH_NO_PLAN = 3


def with_caps_widened(lowered: Lowered, done: Run, how: Resolved, began: float) -> tuple[Lowered, Run]:
    """`began` is when the first solve did. A cap can hide a plan without binding, so one wider cap is always tried."""
    assert lowered.problem.followers is not None
    if not len(lowered.problem.followers.capped):
        return lowered, done
    seconds, wider = monotonic() - began, lowered
    has_gained = is_doubtful = False
    for count in range(1, _MOST_WIDENINGS + 1):
        if done.verdict not in ("optimal", "infeasible") or done.search.is_stopped:
            break
        leeway = wider.evaluator.builder.leeway
        try:
            wider = lowered_again(wider, leeway=replace(leeway, price_cap=_GROWTH * leeway.price_cap))
            layout = Layout(wider.problem, find_structure(wider.problem))
            trial = run(layout, how.solver, how.method, replace(confirming(how.settings, seconds), progress=None))
            is_doubtful = _is_better(trial, done)
            if is_doubtful and trial.verdict == "feasible" and not done.search.is_stopped:
                in_full = run(layout, how.solver, how.method, how.settings)
                trial = trial if _is_better(trial, in_full) else in_full
        except (InputError, SolverError, StudyError, MemoryError):
            break
        # The time limit of the trial is over, but that of the solve need not be.
        trial.search.settings = how.settings
        has_gained |= is_doubtful
        is_settled = trial.verdict in ("optimal", "infeasible") and not _is_better(done, trial)
        if is_doubtful or is_settled:
            lowered, done = wider, trial
        lacks_plan = done.verdict == "infeasible" and count < _LEAST_WIDENINGS_WITH_NO_PLAN
        if not is_doubtful and not (is_settled and (lacks_plan or findings_of(trial).prices_may_pass_caps)):
            break
    if has_gained:
        findings_of(done).note_widening("the caps that were guessed for prices, which had hidden a better plan")
    is_doubtful &= done.verdict == "optimal" and findings_of(done).prices_may_pass_caps
    return lowered, _unproven(done) if is_doubtful else done


def _is_better(one: Run, other: Run) -> bool:
    return one.verdict == "unbounded" or one.search.objective < other.search.cutoff


def _unproven(done: Run) -> Run:
    """The last cap that could be tried still changed the answer, so a bound that rests on it says nothing."""
    findings = findings_of(done)
    findings.assumptions.clear()
    doubt = "each wider cap on the prices gave a better plan, so the objective may have no limit"
    findings.doubts[doubt] = "give the prices limits of their own, in a row of the leader's"
    done.search.bound = -math.inf
    return replace(done, verdict="feasible")
