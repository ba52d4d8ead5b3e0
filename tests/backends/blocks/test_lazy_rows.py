"""A reduced session against a plain one, on random networks whose angles and flows are eliminated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from msched.backends.blocks.lazy_rows import ReducedSession
from msched.backends.model.elimination import find_elimination
from msched.backends.solvers.highs import Highs
from msched.backends.solvers.protocol import Request, Status
from msched.backends.verification import satisfies
from msched.dsl.compiled.flat import FlatModel

NODES, LINES = 6, 9
PARAMETERS = 2 * NODES + LINES + np.arange(NODES)
IS_PARAMETER = np.isin(np.arange(3 * NODES + LINES), PARAMETERS)


def network(dice):
    """The columns are outputs, angles, flows and availabilities. No angle is fixed, so the equalities are singular."""
    ends = [(k, (k + 1) % NODES) for k in range(NODES)]
    ends += [dice.choice(NODES, 2, replace=False) for _ in range(LINES - NODES)]
    each, none = np.eye(NODES), np.zeros((NODES, NODES))
    incidence = np.array([each[one] - each[other] for one, other in ends])
    beside = 0 * incidence
    matrix = np.block(
        [
            [each, none, -incidence.T, none],
            [beside, dice.uniform(5, 20, (LINES, 1)) * incidence, -np.eye(LINES), beside],
            [each, none, beside.T, -np.diag(dice.uniform(30, 90, NODES))],
        ]
    )
    loads, capacities, free = dice.uniform(0, 40, NODES), dice.uniform(8, 30, LINES), np.full(NODES, np.inf)
    return FlatModel(
        csr_array(matrix),
        np.r_[loads, np.zeros(LINES), -free],
        np.r_[loads, np.zeros(LINES + NODES)],
        np.r_[np.zeros(NODES), -free, -capacities, np.zeros(NODES)],
        np.r_[np.full(NODES, 70), free, capacities, np.ones(NODES)],
        np.r_[dice.uniform(10, 90, NODES), np.zeros(NODES), dice.uniform(-2, 2, LINES), np.zeros(NODES)],
        np.zeros(len(IS_PARAMETER), dtype=bool),
        offset=7.0,
    )


def paid(multipliers, lower, upper):
    """Minus infinity if a multiplier stands on a side with no limit."""
    is_used = np.abs(multipliers) > 1e-7
    return multipliers[is_used] @ np.where(multipliers > 0, lower, upper)[is_used]


def test_the_pivot_rows_determine_all_flows_and_all_angles_but_one():
    model = network(np.random.default_rng(0))
    elimination = find_elimination(model, IS_PARAMETER)
    square, sides = model.matrix[elimination.rows][:, elimination.columns], np.arange(LINES + NODES - 1.0)
    assert np.allclose(square @ elimination.solve(sides), sides)
    assert np.allclose(square.T @ elimination.solve(sides, transposed=True), sides)


def test_it_answers_as_a_plain_session_does_and_its_duals_prove_it():
    statuses = set()
    for dice in map(np.random.default_rng, range(10)):
        model = network(dice)
        is_lazy = np.r_[np.zeros(NODES + LINES, dtype=bool), dice.random(NODES) < 0.3]
        session = ReducedSession(Highs(), model, IS_PARAMETER, is_lazy, find_elimination(model, IS_PARAMETER))
        for turn in range(8):
            available, other = dice.choice([0, 0.5, 1, 1], NODES), network(dice)
            limits = {"row_lower": other.row_lower, "row_upper": other.row_upper}
            model = replace(model.fixing(PARAMETERS, available), cost=other.cost if turn % 2 else model.cost, **limits)
            session.set_bounds(PARAMETERS, available, available)
            session.set_row_bounds(np.arange(len(model.row_lower)), model.row_lower, model.row_upper)
            session.set_costs(np.arange(len(model.cost)), model.cost)
            if turn % 3 == 2:
                session.rest()

            found, wanted = session.solve(Request()), Highs().solve(model, Request())
            assert found.status is wanted.status
            statuses.add(found.status)
            if wanted.x is None:
                continue
            assert satisfies(model, found.x)
            assert np.allclose(found.x, np.clip(found.x, model.lower, model.upper), atol=1e-6)
            assert np.allclose(found.reduced_costs, model.cost - found.duals @ model.matrix, atol=1e-7)
            proven = model.offset + paid(found.duals, model.row_lower, model.row_upper)
            proven += paid(found.reduced_costs, model.lower, model.upper)
            assert (found.bound, model.value(found.x), proven) == pytest.approx((wanted.objective,) * 3)
    assert statuses == {Status.OPTIMAL, Status.INFEASIBLE}
