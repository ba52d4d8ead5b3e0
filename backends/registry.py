"""Finds solvers and methods by name: ours, and those that other packages add through entry points."""

from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

from ..dsl.faults import InputError, suggest

BUILT_IN = {
    "solver": {"highs": ".solvers.highs:Highs", "gurobi": ".solvers.gurobi:Gurobi", "scip": ".solvers.scip:Scip"},
    "method": {
        "extensive": ".methods.extensive:Extensive",
        "benders": ".methods.benders:Benders",
        "integer-l-shaped": ".methods.benders:IntegerLShaped",
        "bilevel-benders": ".methods.bilevel_benders:BilevelBenders",
        "scenario-decomposition": ".methods.scenario_decomposition:ScenarioDecomposition",
        "scenario-addition": ".methods.scenario_addition:ScenarioAddition",
        "branch-and-price": ".methods.branch_and_price:BranchAndPrice",
        "time-decomposition": ".methods.time_decomposition:TimeDecomposition",
        "polyhedral-relaxation": ".methods.fixed_forms:Polyhedral",
        "cone-relaxation": ".methods.fixed_forms:Cone",
        "piecewise-approximation": ".methods.fixed_forms:Piecewise",
    },
}


def names(kind: str) -> list[str]:
    return list(dict.fromkeys([*BUILT_IN[kind], *(point.name for point in entry_points(group=f"msched.{kind}s"))]))


def load(kind: str, name: str) -> Any:
    """A new solver or method."""
    if name in BUILT_IN[kind]:
        module, _, attribute = BUILT_IN[kind][name].partition(":")
        return getattr(import_module(module, __package__), attribute)()
    for point in entry_points(group=f"msched.{kind}s", name=name):
        try:
            return point.load()()
        except Exception as error:
            raise InputError(f"the {kind} {name} failed to load: {error!r}", "repair or remove its package") from error
    raise InputError(f"there is no {kind} {name}", suggest(name, ["auto", *names(kind)]))
