"""What is priced: the study as written, with its integers fixed and with none of the compiler's devices binding."""

from dataclasses import replace

import numpy as np

from ..backends.pricing import FixedProblem
from ..dsl.arrays import Floats, Ints, Mask
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.problem import ByScenario, Domain, Stage
from ..dsl.lowering.extremes import Greatest
from ..dsl.lowering.lowered import Lowered
from .least_cost import column_costs, measures_risk, mentions_cost, of_objective


def fixed_problem(lowered: Lowered, layout: Layout, x: Floats) -> FixedProblem | None:
    """None if there are no prices.

    A risk measure's duals weigh each scenario by whether it is in the tail, and are no prices. Where it measures the
    cost, the prices are those of that cost.
    """
    priced, stated = as_written(lowered, layout, x), lowered.objective
    if stated is None or not measures_risk(stated.value):
        return priced
    if not mentions_cost(stated.value):
        return None
    problem, (columns, rows) = layout.problem, of_objective(lowered)
    _mark(priced.idle, layout, np.flatnonzero(rows))
    is_stated = np.zeros(problem.column_count, dtype=bool)
    for group in lowered.evaluator.builder.column_groups:
        is_stated[group.indices] = not group.origin.is_helper
    cost = ByScenario.stack([column_costs(lowered) / stated.value.type.unit.factor])
    return replace(
        priced,
        layout=replace(layout, problem=replace(problem, cost=cost)),
        fixed=priced.fixed | columns,
        held=is_stated & (problem.stage == Stage.PLAN),
    )


def as_written(lowered: Lowered, layout: Layout, x: Floats) -> FixedProblem:
    """A big-M may follow from other rows. Left in while its row is off, it could take a share of their duals."""
    fixed, x = _settled(lowered, layout, x)
    idle = np.zeros(len(layout.rows), dtype=bool)
    for rows in lowered.evaluator.linearizer.switched:
        indices = np.arange(rows.group.first, rows.group.indices.stop)
        is_off = rows.is_off(lambda columns: layout.columns.gather(x, columns))
        positions, is_off = np.broadcast_arrays(_positions(layout, indices), is_off)
        idle[positions[is_off]] = True
        idle[positions[~is_off]] = False
    return FixedProblem(layout, x, fixed, idle, np.zeros_like(fixed))


def restated(priced: FixedProblem, solved: Layout, x: Floats) -> FixedProblem:
    """For a problem whose first columns and rows are the positions of the priced layout."""
    originals = priced.layout.columns.unfold(len(priced.layout.structure.copy))[0]
    fixed = solved.problem.domain == Domain.INTEGER
    fixed[: len(originals)] |= priced.fixed[originals] & (priced.layout.problem.domain[originals] != Domain.CONTINUOUS)
    idle = np.zeros(len(solved.rows), dtype=bool)
    _mark(idle, solved, np.flatnonzero(priced.idle))
    return FixedProblem(solved, x, fixed, idle, np.zeros_like(fixed))


def _settled(lowered: Lowered, layout: Layout, x: Floats) -> tuple[Mask, Floats]:
    """The columns that the integers decide, and the point with each `max` of such columns brought down to its value.

    Were they left free, the prices would be the same, but all the blocks that they touch would be solved as one.
    """
    problem, x = layout.problem, x.copy()
    fixed = problem.domain != Domain.CONTINUOUS
    for extreme in lowered.evaluator.linearizer.extremes:
        if not isinstance(extreme, Greatest) or extreme.spans_scenarios:
            continue
        columns = extreme.result.terms[0].columns
        is_decided = problem.stage[columns] < Stage.OPERATION
        for part in extreme.operands.terms:
            is_decided[extreme.targets[part.cells[~fixed[part.columns]]]] = False
        if is_decided.any():
            operands = extreme.operands.evaluate(lambda held: layout.columns.gather(x, held)).constant[:, 0]
            values = np.full((len(columns), operands.shape[1]), -np.inf)
            np.maximum.at(values, extreme.targets, operands / extreme.unit.factor)
            scenarios = np.arange(values.shape[1])
            x[layout.columns.position(columns[is_decided, None], scenarios)] = values[is_decided]
            fixed[columns[is_decided]] = True
    return fixed, x


def _positions(layout: Layout, rows: Ints) -> Ints:
    """Where the rows stand in the layout, as (rows, scenarios), or (rows, 1) if none has several copies."""
    structure = layout.structure
    varies = (structure.copies[structure.row_part[rows]] > 1).any()
    return layout.rows.position(rows[:, None], np.arange(len(structure.probabilities) if varies else 1))


def _mark(idle: Mask, layout: Layout, rows: Ints) -> None:
    idle[_positions(layout, rows)] = True
