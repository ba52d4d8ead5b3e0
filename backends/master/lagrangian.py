"""Picks the schedule whose cases cost least. Its bound is valid for the whole model."""

import math
from dataclasses import replace

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.flat import FlatModel
from ..blocks.state_boxes import Box, StateBoxes
from ..model.assembly import sparse_rows, stack_rows
from ..model.steps import StepPartition
from ..solvers.protocol import Request, Solver


class LagrangianMaster:
    """`bound` is for the present multipliers of the links, which start at zero."""

    def __init__(self, partition: StepPartition, solver: Solver, request: Request):
        self.partition, self._solver, self._request = partition, solver, request
        self.steps = [StateBoxes(step, solver, request) for step in partition.steps]
        self.set_multipliers(np.zeros(len(partition.links)))

    def set_multipliers(self, multipliers: Floats) -> None:
        self._model, costs = self.partition.priced(multipliers)
        self.bound = -math.inf
        for cases, cost in zip(self.steps, costs, strict=True):
            cases.set_costs(cost)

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
        options = [[(case.box, case.bound) for case in cases.cases] for cases in self.steps]
        return with_options(self._model, self.partition, options)


def with_options(master: FlatModel, partition: StepPartition, options: list[list[tuple[Box, float]]]) -> FlatModel:
    """Each step mixes its options, with a new column for each. Whole binaries leave only boxes that hold them."""
    costs = np.array([cost for own in options for _, cost in own])
    is_possible, first, rows = np.isfinite(costs), len(master.lower), []
    model = master.with_columns(np.zeros(len(costs)), 1.0 * is_possible, np.where(is_possible, costs, 0))
    width = len(model.lower)
    for step, own in zip(partition.steps, options, strict=True):
        weights, first = first + np.arange(len(own)), first + len(own)
        rows.append(sparse_rows(width, np.ones(1), np.ones(1), (0 * weights, weights, 1.0)))
        binaries = np.searchsorted(partition.master_columns, step.columns[step.states])
        zeros, each = np.zeros(len(binaries)), np.arange(len(binaries))
        for sign, ends in ((1.0, [box.low for box, _ in own]), (-1.0, [box.high for box, _ in own])):
            option, binary = np.nonzero(np.reshape(ends, (len(own), len(binaries))))
            entries = (each, binaries, sign), (binary, weights[option], -sign)
            rows.append(sparse_rows(width, zeros, zeros + np.inf, *entries))
    return replace(model.with_rows(stack_rows(rows)), step=None)


def state_in(cases: StateBoxes, schedule: Floats) -> Floats:
    return schedule[cases.step.columns[cases.step.states]]
