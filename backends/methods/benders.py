"""Benders decomposition in one search tree, and its extension to operation with integers."""

from ...dsl.compiled.layout import Layout
from ..master.tree import Tree
from ..search import Search
from .decomposition.setup import curve_refusal, decompose, integer_operation, link_refusal
from .protocol import Method


class Benders(Method):
    name = "benders"

    def refusal(self, layout: Layout) -> str | None:
        if integer := integer_operation(layout):
            return f"it needs continuous operation, but {integer} is integer"
        return curve_refusal(layout)

    def solve(self, search: Search) -> None:
        def explore(tree: Tree) -> None:
            tree.solve_root()
            tree.dive(())
            search.raise_bound(tree.explore())

        decompose(search, explore)


class IntegerLShaped(Benders):
    """The same tree: a block with integers gets linear cuts first, and integer cuts for the plans that survive."""

    name = "integer-l-shaped"

    def refusal(self, layout: Layout) -> str | None:
        return curve_refusal(layout) or link_refusal(layout)
