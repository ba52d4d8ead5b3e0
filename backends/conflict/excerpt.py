"""Settles a problem from its plan and only as many of its scenarios and blocks as it takes."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints, ranges
from ...dsl.compiled.curves import Curve
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.layout import Copies, Layout
from ...dsl.compiled.problem import ByScenario, Domain, Problem
from ...dsl.compiled.structure import find_structure
from ..solvers.protocol import INFEASIBLE, STOPPED, Answer
from .prover import Prover

_ENTRIES_IN_A_BATCH = 20_000
_MOST_ENTRIES = 5_000_000


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Part of the extensive form, the plan first. `rows` and `columns` are the originals in the problem.

    A scenario is -1 where all scenarios share the row or column.
    """

    problem: Problem
    model: FlatModel
    rows: Ints
    row_scenarios: Ints
    columns: Ints
    column_scenarios: Ints


def without_costs(problem: Problem) -> Problem:
    return replace(problem, cost=ByScenario(np.zeros(problem.column_count)), offset=0.0)


def settle(problem: Problem, prover: Prover) -> tuple[Answer, Excerpt]:
    """Only the plan may have costs. A point is valid for the whole problem; infeasibility is the excerpt's own.

    The excerpt's problem has the cuts of any lazy constraints as further rows.
    """
    return deque(attempts(problem, prover), maxlen=1).pop()


def attempts(problem: Problem, prover: Prover) -> Iterator[tuple[Answer, Excerpt]]:
    """Answers for ever larger excerpts, each a relaxation of the problem. The last is that of `settle`."""
    layout = Layout(problem, find_structure(problem))
    waiting, chosen = _batches(layout), [np.zeros(1, dtype=np.int64)]
    is_plan_large = np.diff(problem.pattern.indptr)[layout.rows.members(0)].sum() > _ENTRIES_IN_A_BATCH
    if is_plan_large and not problem.cost.base.any() and (hopeless := _hopeless(layout, waiting, prover.share(0.3))):
        yield INFEASIBLE, hopeless
        return
    while True:
        excerpt = _excerpt(layout, np.concatenate(chosen))
        yield (answer := prover.solve(excerpt.model)), excerpt
        if answer.x is None:
            return
        plan = answer.x[: layout.columns.sizes[0]]
        if (guarded := _with_cuts(layout, plan)) is not layout.problem:
            layout = Layout(guarded, find_structure(guarded))
        elif failing := _failing(layout, plan, waiting, len(chosen), prover):
            chosen += [waiting.pop(position) for position in reversed(failing)]
        else:
            break
    if problem.pooled.any():
        yield _settle_whole(layout, prover) if layout.entry_count <= _MOST_ENTRIES else (STOPPED, excerpt)


def _settle_whole(layout: Layout, prover: Prover) -> tuple[Answer, Excerpt]:
    """A row that holds on average means something else in a few scenarios than in all."""
    parts = len(layout.structure.copy)
    while True:
        (rows, row_copies), (columns, column_copies) = layout.rows.unfold(parts), layout.columns.unfold(parts)
        scenarios = _scenarios_of(layout)
        model = layout.extensive_form()
        excerpt = Excerpt(layout.problem, model, rows, scenarios[row_copies], columns, scenarios[column_copies])
        answer = prover.solve(model)
        if answer.x is None or (guarded := _with_cuts(layout, answer.x)) is layout.problem:
            return answer, excerpt
        layout = Layout(guarded, find_structure(guarded))


def _with_cuts(layout: Layout, x: Floats) -> Problem:
    problem = layout.problem
    for constraint in problem.lazy_constraints:
        if rows := constraint.cuts(layout.first_scenario(x)):
            problem = problem.with_rows(rows)
    return problem


def _failing(layout: Layout, plan: Floats, batches: list[Ints], most: int, prover: Prover) -> list[int]:
    """The first batches that are not shown to work under the plan."""
    found: list[int] = []
    for position, batch in enumerate(batches):
        model = _excerpt(layout, batch, with_plan_rows=False).model.fixing(np.arange(len(plan)), plan)
        if prover.solve(model).x is None:
            found.append(position)
        if len(found) >= most or (found and prover.is_over):
            break
    return found


def _hopeless(layout: Layout, batches: list[Ints], prover: Prover) -> Excerpt | None:
    """A batch that fails whatever the plan. A linear program shows that far sooner than a search over plans."""
    for batch in takewhile(lambda _: not prover.is_over, batches):
        excerpt = _excerpt(layout, batch, with_plan_rows=False)
        if prover.refutes(replace(excerpt.model.relaxed(), curves=())):
            return excerpt
    return None


def _parts_of_copies(layout: Layout) -> Ints:
    return np.repeat(np.arange(len(layout.structure.copies)), layout.structure.copies)


def _scenarios_of(layout: Layout) -> Ints:
    structure = layout.structure
    return np.where(structure.copies[_parts_of_copies(layout)] > 1, structure.examples, -1)


def _batches(layout: Layout) -> list[Ints]:
    """All copies but the plan's, scenario by scenario, in runs that are quick to solve."""
    structure, part = layout.structure, _parts_of_copies(layout)
    entries = np.bincount(structure.row_part, np.diff(layout.problem.pattern.indptr), len(structure.copies))
    copies = 1 + np.argsort(structure.examples[1:], kind="stable")
    batch = np.cumsum(entries[part[copies]]) // _ENTRIES_IN_A_BATCH
    batches = np.split(copies, 1 + np.flatnonzero(np.diff(batch))) if len(copies) else []
    # Taken in order, data that rises steadily would bring in every batch, each a little harder than the last.
    return [batches[position] for position in np.random.default_rng(0).permutation(len(batches))]


def _members(copies: Copies, parts: Ints, scenarios: Ints) -> tuple[Ints, Ints]:
    which, member = ranges((np.cumsum(copies.sizes) - copies.sizes)[parts], copies.sizes[parts])
    return copies.order[member], scenarios[which]


def _excerpt(layout: Layout, copies: Ints, with_plan_rows: bool = True) -> Excerpt:
    """These copies, the plan, and the outcomes of their scenarios. Rows that hold on average are left out."""
    problem, structure, part = layout.problem, layout.structure, _parts_of_copies(layout)
    outcomes = np.arange(structure.first_block)[:, None]
    of_blocks = np.unique(structure.examples[copies[part[copies] >= structure.first_block]])
    linked = structure.first_copy[outcomes] + structure.copy_in(outcomes, of_blocks[None, :])
    copies = np.unique(np.r_[0, copies, linked.ravel()])

    columns, column_scenarios = _members(layout.columns, part[copies], structure.examples[copies])
    rows, row_scenarios = _members(layout.rows, part[copies], structure.examples[copies])
    wanted = ~problem.pooled[rows] & (with_plan_rows | (structure.row_part[rows] > 0))
    rows, row_scenarios = rows[wanted], row_scenarios[wanted]
    positions = layout.columns.position(columns, column_scenarios)

    def place(originals: Ints, scenarios: Ints) -> Ints:
        return np.searchsorted(positions, layout.columns.position(originals, scenarios))

    def copied(curve: Curve) -> Curve:
        number = np.full(problem.column_count, -1)
        number[curve.result] = np.arange(len(curve.result))
        results = np.flatnonzero(number[columns] >= 0)
        curve, scenarios = curve.select(number[columns[results]]), column_scenarios[results]
        argument, other = place(curve.argument, scenarios), place(curve.other, scenarios)
        return replace(curve, result=results, argument=argument, other=other)

    pointers = problem.pattern.indptr.astype(np.int64)
    row, entry = ranges(pointers[rows], np.diff(pointers)[rows])
    values, placed = (
        problem.entries.at(entry, row_scenarios[row]),
        place(problem.entry_columns[entry], row_scenarios[row]),
    )
    matrix = csr_array((values, (row, placed)), (len(rows), len(columns)))
    matrix.eliminate_zeros()
    model = FlatModel(
        matrix,
        problem.row_lower.at(rows, row_scenarios),
        problem.row_upper.at(rows, row_scenarios),
        problem.lower.at(columns, column_scenarios),
        problem.upper.at(columns, column_scenarios),
        cost=problem.cost.base[columns],
        integer=problem.domain[columns] == Domain.INTEGER,
        curves=tuple(map(copied, problem.curves)),
    )
    is_shared = structure.copies == 1
    row_scenarios = np.where(is_shared[structure.row_part[rows]], -1, row_scenarios)
    column_scenarios = np.where(is_shared[structure.column_part[columns]], -1, column_scenarios)
    return Excerpt(problem, model, rows, row_scenarios, columns, column_scenarios)
