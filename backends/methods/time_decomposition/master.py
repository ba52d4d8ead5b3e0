"""Picks the schedule whose cases cost least. Its bound is valid for the whole model."""

import math
from dataclasses import replace

import numpy as np

from ....dsl.arrays import Floats
from ....dsl.compiled.flat import FlatModel
from ...nonconvex.disjunction import sparse_rows
from ...solvers.protocol import Request, Solver
from ...tangents import stack_rows
from .cases import Cases
from .partition import Partition


class Master:
    """For one set of prices on the links."""

    def __init__(
        self, partition: Partition, duals: Floats, solver: Solver, request: Request, earlier: "Master | None" = None
    ):
        self.partition, self._solver, self._request = partition, solver, request
        self._model, steps = partition.priced(duals)
        self.steps = [Cases(step, solver, request, earlier and earlier.steps[n]) for n, step in enumerate(steps)]
        self.bound = -math.inf

    def best_schedule(self, tolerance: float) -> Floats | None:
        """A point of the whole model, of which only the schedule counts. Its cases are split to this tolerance."""
        while not self._request.is_over:
            if any(case.bound == -math.inf for cases in self.steps for case in cases.cases):
                return None
            answer = self._solver.solve(self._with_cases(), self._request)
            self.bound = max(self.bound, answer.bound)
            if answer.x is None:
                return None
            x, columns = np.zeros(len(self.partition.schedule)), self.partition.master_columns
            x[columns] = np.round(answer.x[: len(columns)]) + 0.0
            if not self._split_cases(x, tolerance):
                return x
        return None

    def _split_cases(self, schedule: Floats, tolerance: float) -> bool:
        """Until they fall short of the schedule's own states by no more than this in all. False if they did not."""
        states = [state_in(cases, schedule) for cases in self.steps]
        shortfalls = [cases.shortfall(state) for cases, state in zip(self.steps, states, strict=True)]
        has_split = False
        while sum(shortfalls) > tolerance and not self._request.is_over:
            worst, has_split = int(np.argmax(shortfalls)), True
            self.steps[worst].split(states[worst])
            shortfalls[worst] = self.steps[worst].shortfall(states[worst])
        return has_split

    def _with_cases(self) -> FlatModel:
        """Each case has a weight, which whole binaries force to 1 for the case that holds them."""
        costs = np.array([case.bound for cases in self.steps for case in cases.cases])
        is_possible, first, rows = np.isfinite(costs), len(self._model.lower), []
        model = self._model.with_columns(np.zeros(len(costs)), 1.0 * is_possible, np.where(is_possible, costs, 0))
        width = len(model.lower)
        for cases in self.steps:
            weights, first = first + np.arange(len(cases.cases)), first + len(cases.cases)
            rows.append(sparse_rows(width, np.ones(1), np.ones(1), (0 * weights, weights, 1.0)))
            binaries = np.searchsorted(self.partition.master_columns, cases.step.columns[cases.step.states])
            zeros, own = np.zeros(len(binaries)), np.arange(len(binaries))
            for sign, ends in (
                (1.0, [case.box.low for case in cases.cases]),
                (-1.0, [case.box.high for case in cases.cases]),
            ):
                case, binary = np.nonzero(np.reshape(ends, (len(weights), -1)))
                rows.append(
                    sparse_rows(width, zeros, zeros + np.inf, (own, binaries, sign), (binary, weights[case], -sign))
                )
        return replace(model.with_rows(stack_rows(rows)), step=None)


def state_in(cases: Cases, schedule: Floats) -> Floats:
    return schedule[cases.step.columns[cases.step.states]]
