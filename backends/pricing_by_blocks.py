"""The duals of an operation too large to price in small pieces or whole, from the engine's blocks.

Where rows link the windows, their duals are those of the master, and each window is priced with its shares paid for at
those. Together that is a feasible solution of the whole dual, and its objective says how near it is to optimal.
"""

from dataclasses import replace

import numpy as np

from ..dsl.abandoning import checkpoint
from ..dsl.arrays import Floats, Mask
from ..dsl.compiled.layout import Copies, Layout
from ..dsl.compiled.problem import ByScenario
from .blocks.oracle import Oracle, Query
from .master.decomposition import Decomposition, decomposed
from .model.partition import Partition
from .model.windows import Split
from .search import Search, relative_gap
from .settings import Settings
from .solvers.protocol import Solver
from .workers.executor import Job

# Nonzeros. Linked steps are priced exactly for as long as a solver takes no more than seconds for them.
_LARGE, _LARGE_AND_LINKED = 1_000_000, 1_500_000
_GAP, _MOST_ROUNDS = 1e-4, 40


def partition_for_prices(layout: Layout, x: Floats, fixed: Mask, idle: Mask) -> Partition | None:
    """Of the problem with those columns fixed and those rows left out. None if that is not the way to price it."""
    problem, structure = layout.problem, layout.structure
    if layout.entry_count < _LARGE or not all(curve.is_convex for curve in problem.curves):
        return None
    columns, rows = np.flatnonzero(fixed), np.unique(layout.rows.unfold(len(structure.copy))[0][idle])
    values, is_idle = layout.columns.gather(x, columns), layout.rows.gather(idle, rows)  # type: ignore[arg-type]
    changes = {name: _with(getattr(problem, name), columns, values, layout.columns) for name in ("lower", "upper")}
    for name, end in (("row_lower", -np.inf), ("row_upper", np.inf)) if len(rows) else ():
        limits = getattr(problem, name)
        table = np.where(is_idle, end, limits.select(rows).table(np.arange(len(problem.probabilities))))
        changes[name] = _with(limits, rows, table, layout.rows)
    partition = Partition(layout.for_problem(replace(problem, lazy_constraints=(), **changes)), Split.IF_LARGE)  # type: ignore[arg-type]
    if partition.is_split and layout.entry_count < _LARGE_AND_LINKED * structure.copies.max():
        return None
    return partition if all(fixed[block.given].all() for block in partition.blocks) else None


def _with(vector: ByScenario, positions: np.ndarray, values: Floats, copies: Copies) -> ByScenario:
    """With other values at these positions, given as (positions, scenarios or 1)."""
    base, varies = vector.base.copy(), (values != values[:, :1]).any(axis=1)
    base[positions] = values[:, 0]
    kept, count = ~np.isin(vector.index, positions), len(copies.structure.probabilities)
    index = np.r_[vector.index[kept], positions[varies]]
    tables = [np.broadcast_to(table, (len(table), count)) for table in (vector.values[kept], values[varies])]
    return ByScenario(base, np.sort(index), np.concatenate(tables)[np.argsort(index)])


def duals_by_blocks(partition: Partition, x: Floats, solver: Solver) -> tuple[Floats, float]:
    """By row of the layout, and the relative gap between the plan's cost and what they prove."""
    layout, blocks, start = partition.layout, partition.blocks, partition.master_point(x)
    search = Search(layout, solver, Settings(gap=_GAP, progress=lambda _: checkpoint()))
    duals, couplings = np.full(len(layout.rows), np.nan), partition.couplings
    with decomposed(search, partition) as decomposition:
        multipliers = (
            _multipliers(decomposition, start) if len(partition.allowances) else np.zeros(len(couplings.weights))
        )
        copies = [(n, copy) for n, block in enumerate(blocks) for copy in range(len(block.weights))]
        jobs = [
            Job(
                Oracle.duals,
                (
                    Query(n, c, start[blocks[n].links[c]], multipliers[blocks[n].couplings[c]], 0.0),
                    partition.points_in(x, blocks[n], c),
                ),
            )
            for n, c in copies
        ]
        answers = decomposition.executor.run(jobs)
    limits = np.where(multipliers > 0, couplings.terms.lower, np.where(multipliers < 0, couplings.terms.upper, 0))
    proven = partition.master.value(start) + (couplings.weights * multipliers) @ (
        limits - couplings.terms.matrix @ start
    )
    for (number, copy), (own, bound) in zip(copies, answers, strict=True):
        block = blocks[number]
        places = layout.rows.position(block.rows[None, :], block.scenarios[copy][:, None])
        shares = np.where(block.member_weights > 0, block.member_weights, np.nan)[:, None]
        duals[places] = own[: places.size].reshape(places.shape) / shares
        proven += block.weights[copy] * bound
    duals[partition.couplings_in_layout] = multipliers
    cost = (
        float(layout.column_vectors(len(layout.structure.copy))[3] @ x + layout.problem.offset)
        if len(multipliers)
        else proven
    )
    return duals, relative_gap(cost, proven)


def _multipliers(decomposition: Decomposition, start: Floats) -> Floats:
    """The master's duals once its allowances are optimal. The rows that are priced anyway count as slack."""
    partition, search = decomposition.partition, decomposition.search
    decomposition.start = start

    def end_in_time(rounds: int) -> None:
        if rounds >= _MOST_ROUNDS:
            search.settings = replace(search.settings, gap=1.0)

    decomposition.tree.solve_root(1.0, end_in_time)
    master, couplings = decomposition.tree.master, partition.couplings
    duals, is_held = search.solver.solve(master.with_cuts().relaxed(), search.request()).duals, ~couplings.is_priced
    multipliers, end = np.zeros(len(is_held)), len(master.plan.row_lower)
    if duals is not None:
        multipliers[is_held] = (
            duals[end - is_held.sum() : end] / np.where(couplings.weights > 0, couplings.weights, np.inf)[is_held]
        )
    return partition.admissible(multipliers)
