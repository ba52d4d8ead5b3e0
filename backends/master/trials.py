"""Tries plans on the cases, the cheapest test first, and remembers what each case has shown."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.flat import FlatModel
from ..blocks.grant_oracle import GrantOracle
from ..blocks.grants import Case, Operation, cases_of
from ..search import Search
from ..stopping import HasNoPlan
from ..tolerances import SOLVER, TINY
from ..workers.executor import Executor, Job, open_executor
from .relaxed import RelaxedMaster

_LARGEST_BATCH = 6  # for each worker


class Trials:
    def __init__(self, search: Search, plan: FlatModel, cases: list[Case], executor: Executor[GrantOracle]):
        self.search, self.cases, self.executor = search, cases, executor
        self.costly = [number for number, case in enumerate(cases) if case.has_cost]
        floors = np.zeros(len(cases))
        floors[self.costly] = executor.run([Job(GrantOracle.least_cost, (number,)) for number in self.costly])
        self.relaxed = RelaxedMaster(search, plan, cases, floors * [case.weight for case in cases])
        self.operations: list[list[Operation]] = [[] for _ in cases]
        self.learnt = 0
        self._relaxed_needs: list[list[Floats]] = [[] for _ in cases]
        self._refused: list[list[Floats]] = [[] for _ in cases]
        self._costed = set[tuple[int, bytes]]()
        self._suspicion = np.zeros(len(cases))

    def best(self, number: int, x: Floats) -> Operation | None:
        """The cheapest known operation that the plan allows."""
        grants = self.cases[number].grants(x) + SOLVER
        allowed = (operation for operation in self.operations[number] if (operation.needs <= grants).all())
        return min(allowed, key=lambda operation: operation.cost, default=None)

    def learn(self, number: int, new: Operation) -> bool:
        """Keeps only operations that no other dominates. False if this one is dominated."""

        def dominates(one: Operation, other: Operation) -> bool:
            return one.cost <= other.cost + TINY * abs(other.cost) and bool((one.needs <= other.needs).all())

        if any(dominates(known, new) for known in self.operations[number]):
            return False
        self.operations[number] = [*(known for known in self.operations[number] if not dominates(new, known)), new]
        self.learnt += 1
        return True

    def screen(self, x: Floats, enough: int = 2) -> bool:
        """Whether the lazy constraints or the cases' linear programs have new cuts against this whole plan.

        Stops once `enough` cases have given some.
        """
        if self.relaxed.add_lazy_cuts(x):
            return True
        grants, cut_cases = [case.grants(x) for case in self.cases], 0
        doubtful = (
            number
            for number, given in enumerate(grants)
            if not any((needs <= given + SOLVER).all() for needs in self._relaxed_needs[number])
            and self.best(number, x) is None
        )
        for batch in self._batches(doubtful, enough):
            found = self.executor.run([Job(GrantOracle.screen, (number, grants[number])) for number in batch])
            for number, screening in zip(batch, found, strict=True):
                is_new = [self.relaxed.add_cut(number, cut) for cut in screening.cuts]
                cut_cases += any(is_new)
                self._suspicion[number] = self._suspicion[number] / 2 + bool(is_new)
                if screening.needs is not None:
                    self._relaxed_needs[number].append(screening.needs)
            if cut_cases >= enough:
                break
        return cut_cases > 0

    def try_plan(self, x: Floats) -> list[int]:
        """Offers the plan if every case can be operated under it. Otherwise gives the first few that cannot."""
        grants = [case.grants(x) for case in self.cases]
        doubtful = [number for number, given in enumerate(grants) if not self._is_settled(number, x, given)]
        if failing := [n for n in doubtful if any((grants[n] <= refused).all() for refused in self._refused[n])]:
            return failing
        for batch in self._batches(doubtful, 1):
            jobs = [Job(GrantOracle.operate, (n, grants[n], self.search.settings.gap / 4)) for n in batch]
            for number, operation in zip(batch, self.executor.run(jobs), strict=True):
                if operation is None:
                    self._refuse(number, grants[number])
                    failing.append(number)
                else:
                    self.learn(number, operation)
                    self._costed.add((number, grants[number].tobytes()))
            if failing:
                return failing
        operations = [self.best(number, x) for number in range(len(self.cases))]
        self.search.offer(np.concatenate([x, *(operation.x for operation in operations if operation)]))
        return []

    def _is_settled(self, number: int, x: Floats, grants: Floats) -> bool:
        if self.cases[number].has_cost and (number, grants.tobytes()) not in self._costed:
            return False
        return self.best(number, x) is not None

    def _refuse(self, number: int, grants: Floats) -> None:
        case = self.cases[number]
        self._refused[number].append(grants)
        self._suspicion[number] += 2
        if case.is_binary[withheld := grants < case.most].all():
            self.relaxed.add_cut(number, case.one_of(withheld))

    def _batches(self, numbers: Iterable[int], size: int) -> Iterator[list[int]]:
        """The cases that failed lately come first, in batches that grow, so that a bad plan is dropped early."""
        waiting, size = sorted(numbers, key=lambda number: -self._suspicion[number]), max(size, self.executor.count)
        while waiting:
            yield waiting[:size]
            waiting, size = waiting[size:], min(2 * size, max(size, _LARGEST_BATCH * self.executor.count))


@contextmanager
def open_trials(search: Search) -> Iterator[Trials]:
    layout = search.layout
    plan = layout.flat_model(layout.structure.first_block)
    cases = list(cases_of(layout, plan))
    with open_executor(partial(GrantOracle, cases, search.solver), search) as executor:
        trials = Trials(search, plan, cases, executor)
        if np.isinf(trials.relaxed.floors).any():
            raise HasNoPlan
        yield trials
