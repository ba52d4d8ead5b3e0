"""Benders decomposition, also called the L-shaped method, in one search tree (branch and Benders cut).

A large operation is also split over time. Blocks with integers or nonconvex rows get the cuts of their relaxations
first, and integer optimality cuts (Laporte and Louveaux, 1993) for the plans that survive those.
"""

from collections.abc import Iterator

from ...dsl.compiled.layout import Layout
from ..master.bounding import bound_and_plan
from ..model.partition import Partition
from ..model.windows import Split
from ..search import Search
from .decomposing import master_refusal, solve_by
from .protocol import Method


class Benders(Method):
    name = "benders"
    finds_early_plans = True
    split = Split.IF_LARGE

    def refusal(self, layout: Layout) -> str | None:
        return master_refusal(layout)

    def solve(self, search: Search) -> None:
        solve_by(search, self._partitions(search.layout), bound_and_plan)

    def _partitions(self, layout: Layout) -> Iterator[Partition]:
        """Each gives a bound at least as high as the one before, at more cost."""
        yield (first := Partition(layout, self.split))
        is_linear = all(block.is_continuous_and_convex for block in first.blocks)
        if is_linear and first.has_priced_rows:
            yield Partition(layout, self.split, prices_limits=False)
        if first.is_split and layout.structure.copies[layout.structure.first_block :].sum() > 1:
            yield Partition(layout, Split.NEVER)


class IntegerLShaped(Benders):
    """The name that the method has where blocks have integers."""

    name = "integer-l-shaped"
