"""Puts the engine together for one partition: the workers, the memory of states, the master and its tree."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial

import numpy as np

from ...dsl.arrays import Floats
from ..blocks.oracle import Oracle
from ..blocks.states import States
from ..model.partition import Partition
from ..search import LOG, Search
from ..stopping import HasNoPlan
from ..workers.executor import Executor, open_executor
from .branching import Choices
from .centre import agreed_allowances, interior_point, wanted_allowances
from .recourse import Recourse
from .substitution import Substitution
from .tree import Tree

# Nonzeros beyond which even the master's linear program takes seconds, so a first plan must do without it.
_LARGE_MASTER = 60_000
# And beyond this it takes minutes, in which local search must keep the plan improving.
_HUGE_MASTER = 600_000


class Decomposition:
    def __init__(self, search: Search, partition: Partition, executor: Executor[Oracle]):
        self.search, self.partition, self.executor, plan = search, partition, executor, partition.master
        self.choices, self.is_master_large = Choices(plan), plan.matrix.nnz > _LARGE_MASTER
        self.is_master_huge = plan.matrix.nnz > _HUGE_MASTER
        costs = search.layout.problem.cost
        self.has_costs = any(
            costs.select(b.columns).least().any() or costs.select(b.columns).greatest().any() for b in partition.blocks
        )
        self.start: Floats | None = None  # a point at which to make the first cuts, if a good one is known
        self.states = States(partition.blocks, executor, np.zeros(len(partition.couplings.weights)))
        copies = sum(len(block.weights) for block in partition.blocks)
        sizes = len(plan.lower), len(plan.row_lower), len(partition.blocks), copies, executor.count
        LOG.info("the master has %d columns and %d rows; %d blocks in %d copies go to %d workers", *sizes)

    @cached_property
    def substitution(self) -> Substitution:
        return Substitution(self.partition.master)

    @cached_property
    def tree(self) -> Tree:
        """Making it takes a first pass over the blocks."""
        search, start = self.search, self.start
        if start is None and self.is_master_large:
            start = self.substitution.completed(self.substitution.spread(), search.solver, search.request())
        start = self._interior() if start is None else start
        recourse = Recourse(search, self.partition, self.states, start, self.start is not None)
        if "substitution" in vars(self):
            recourse.master.substitution = self.substitution
        if self.start is None:
            start = agreed_allowances(self.partition, wanted_allowances(self.partition, start, recourse.first))
        return Tree(search, recourse, self.choices, start)

    def _interior(self) -> Floats:
        if (x := interior_point(self.search, self.partition.master, self.choices)) is None:
            raise HasNoPlan
        return x

    def set_multipliers(self, multipliers: Floats) -> None:
        """The blocks then cost something else, so the master starts afresh from the same centre."""
        old = self.tree
        self.states.set_multipliers(multipliers)
        recourse = Recourse(self.search, self.partition, self.states, old.centre, are_allowances_known=True)
        self.tree = Tree(self.search, recourse, self.choices, old.centre)


@contextmanager
def decomposed(search: Search, partition: Partition) -> Iterator[Decomposition]:
    with open_executor(partial(Oracle, partition.blocks, search.solver, search.settings.gap), search) as executor:
        yield Decomposition(search, partition, executor)
