"""Branch and price: each scenario proposes the plans that it can be operated under, and a master reconciles them."""

from ...dsl.compiled.layout import Layout
from ..blocks.grants import cases_of
from ..master.price_tree import PriceTree
from ..master.trials import open_trials
from ..search import Search
from .decomposing import block_refusal, in_turn
from .protocol import Method


class BranchAndPrice(Method):
    name = "branch-and-price"

    def refusal(self, layout: Layout) -> str | None:
        if refusal := block_refusal(layout):
            return refusal
        problem, parts = layout.problem, layout.structure.first_block
        plan, originals = layout.flat_model(parts), layout.columns.unfold(parts)[0]
        for curve in plan.curves:
            return f"the plan must be linear, but {problem.describe_column(originals[curve.result[0]])} is not"
        for case in cases_of(layout, plan):
            for column in originals[case.columns[~case.is_binary]]:
                return f"it needs a binary plan, but the operation depends on {problem.describe_column(column)}"
        return None

    def solve(self, search: Search) -> None:
        def attempt() -> None:
            with open_trials(search) as trials:
                PriceTree(trials).explore()

        in_turn(search, [attempt])
