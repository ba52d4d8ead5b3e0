"""Picks the solver and the method, or says why the one asked for cannot work."""

from ..dsl.compiled.layout import Layout
from ..dsl.compiled.problem import Domain, Stage
from ..dsl.faults import InputError
from . import registry
from .methods.decomposing import block_refusal, link_refusal, master_refusal
from .methods.protocol import Method
from .model.partition import Partition
from .model.windows import WORTH_SPLITTING, Split
from .solvers.protocol import Solver

# Nonzeros of the extensive form below which splitting it costs more than it saves.
_SMALL, _SMALL_WITH_INTEGERS = 30_000, 5_000
_LARGE_WITH_CURVES = 100_000


def choose_solver(name: str, layout: Layout) -> Solver:
    solver: Solver = registry.load("solver", "gurobi" if name == "auto" else name)
    refusal = solver.refusal(len(layout.columns), len(layout.rows))
    if refusal and name != "auto":
        raise InputError(f"the solver {name} cannot be used: {refusal}", "choose the solver highs")
    return choose_solver("highs", layout) if refusal else solver


def choose_method(name: str, layout: Layout) -> tuple[Method, str]:
    """The method, and the reason for it."""
    if layout.problem.followers:
        from .bilevel.choice import method_for_followers

        return method_for_followers(name)
    name, reason = _automatic(layout) if name == "auto" else (name, "it was asked for")
    method: Method = registry.load("method", name)
    if refusal := method.refusal(layout):
        raise InputError(f"the method {name} does not fit this study: {refusal}", "choose the method auto")
    return method, reason


def _automatic(layout: Layout) -> tuple[str, str]:
    problem, structure = layout.problem, layout.structure
    copies = structure.copies[structure.first_block :]
    has_integers = bool(((problem.stage == Stage.OPERATION) & (problem.domain == Domain.INTEGER)).any())
    is_convex = all(curve.is_convex for curve in problem.curves)
    kind = "nonconvex" if not is_convex else "integer" if has_integers else "linear"
    name = "benders" if kind == "linear" else "integer-l-shaped"
    if copies.sum() < 2 and _is_large_and_curved(layout):
        return "time-decomposition", "the steps are large, nonconvex, and linked by few rows"
    if refusal := master_refusal(layout):
        return "extensive", f"{name} does not fit: {refusal}"
    if layout.entry_count >= WORTH_SPLITTING and (partition := Partition(layout, Split.IF_LARGE)).is_split:
        count = int(structure.copies[partition.first_parts].sum())
        return name, f"the operation splits over time into {count:,} linked {kind} subproblems"
    if copies.sum() < 2:
        return "extensive", "the operation is one block"
    if not is_convex and copies.max() < 2:
        return "extensive", "it takes the nonconvex blocks of one scenario apart by itself"
    if is_convex and layout.entry_count < (_SMALL_WITH_INTEGERS if has_integers else _SMALL):
        return "extensive", "the model is small enough to solve whole"
    if has_integers and _asks_only_feasibility(layout) and not block_refusal(layout):
        name = "scenario-addition"
    elif kind != "linear" and (refusal := link_refusal(layout)):
        return "extensive", f"{name} could not close the gap: {refusal}"
    return name, f"the operation splits into {copies.sum():,} {kind} subproblems"


def _is_large_and_curved(layout: Layout) -> bool:
    if layout.entry_count < _LARGE_WITH_CURVES or all(curve.is_convex for curve in layout.problem.curves):
        return False
    from .methods.time_decomposition import schedule_columns

    return bool(schedule_columns(layout).any())


def _asks_only_feasibility(layout: Layout) -> bool:
    """Whether there are several scenarios to operate, and at no cost, so that only the hardest of them matter."""
    problem, structure = layout.problem, layout.structure
    has_cost = (problem.cost.least() != 0) | (problem.cost.greatest() != 0)
    return structure.copies[structure.first_block :].max() > 1 and not has_cost[problem.stage == Stage.OPERATION].any()
