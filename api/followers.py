"""What a summary, a result and an explanation say of a study's followers."""

from typing import Any

import numpy as np

from ..backends.bilevel.incumbent_evaluator import Findings
from ..backends.bilevel.method import BilevelMethod
from ..backends.run import Run
from ..dsl.faults import Fault, Span, counted
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.solution import Solution


def followers_in_model(lowered: Lowered) -> list[str]:
    """For each follower: its size, the statements whose rows it has, and how it was made linear."""
    problem, notes = lowered.problem, []
    assert problem.followers is not None and problem.source_map is not None
    is_followers = np.zeros(problem.row_count, dtype=bool)

    def statements(rows: np.ndarray) -> str:
        assert problem.source_map is not None
        groups = (group for group in problem.source_map.rows if rows[group.indices].any())
        return ", ".join(dict.fromkeys(group.origin.name for group in groups if not group.origin.is_helper)) or "none"

    for follower, form in zip(problem.followers.in_order, lowered.followers, strict=True):
        own = np.isin(np.arange(problem.row_count), follower.rows)
        is_followers |= own
        size = f"{counted(len(follower.columns), 'variable')} and {counted(len(follower.rows), 'row')}"
        notes += [f"follower {follower.name}: {note}" for note in (f"{size} ({statements(own)})", *form.notes())]
    return [*notes, f"leader: {counted(int((~is_followers).sum()), 'row')} ({statements(~is_followers)})"]


def findings_of(run: Run) -> Findings:
    assert isinstance(run.by, BilevelMethod)
    return run.by.findings


def _place(lowered: Lowered) -> Span | None:
    return next((form.follower.span for form in lowered.followers if not form.follower.span.source.is_library), None)


def followers_in_result(lowered: Lowered, run: Run, solution: Solution | None) -> dict[str, Any]:
    findings, entries = findings_of(run), []
    assert lowered.problem.followers is not None
    for follower, form in zip(lowered.problem.followers.in_order, lowered.followers, strict=True):
        value = float(follower.cost @ solution.layout.first_scenario(solution.x)) if solution else None
        objective = None if value is None else follower.scale * (value + follower.offset) + 0.0
        entries.append({"name": follower.name, "objective": objective, "approximations": form.notes()})
    return {"followers": entries, "bound_assumes": findings.assumptions}


def followers_warnings(lowered: Lowered, run: Run) -> list[Fault]:
    findings, place = findings_of(run), _place(lowered)
    return [
        *(Fault(f"the search had to widen {what}", "", place) for what in findings.widened),
        *(Fault(doubt, repair, place) for doubt, repair in findings.doubts.items()),
    ]


def followers_obstacle(lowered: Lowered, run: Run) -> list[Fault]:
    """Empty if the rows cannot hold even when nobody optimises, which the usual search explains."""
    if run.verdict == "unbounded":
        problem = "the leader's objective has no limit, even though the followers optimise"
        return [Fault(problem, "bound the leader's variables, and the prices that it gains from", _place(lowered))]
    if (obstacle := findings_of(run).obstacle) is None:
        return []
    problem = f"the rules can hold together, but not once the followers optimise: at the leader's best try, {obstacle}"
    notes = [Fault(problem, "loosen that rule, or give the leader more to decide", _place(lowered))]
    if assumptions := findings_of(run).assumptions:
        problem = f"that there is no plan is not proven outright, but assumes that {'; that '.join(assumptions)}"
        notes.append(Fault(problem, "", _place(lowered)))
    return notes
