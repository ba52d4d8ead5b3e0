"""A sifted session against a plain one, through the changes that a tree makes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from msched.backends.master import sifting
from msched.backends.master.sifting import SiftedSession
from msched.backends.master.substitution import Substitution
from msched.backends.registry import load
from msched.backends.solvers.highs import Highs
from msched.backends.solvers.protocol import Request, Status
from msched.backends.verification import satisfies
from msched.dsl.compiled.flat import FlatModel
from msched.dsl.compiled.problem import Rows

TASKS, PERIODS = 3, 12
STARTS = TASKS * PERIODS


def plan_of(dice, least=0.0, most=1.0):
    """Each task starts once, and `running` follows by a recursion. No two run at once."""
    each, earlier = np.eye(PERIODS), np.eye(PERIODS, k=-1)
    once = np.kron(np.eye(TASKS), np.ones(PERIODS))
    begins = np.zeros((STARTS, STARTS))
    for task, duration in enumerate(dice.integers(2, 4, TASKS)):
        own = slice(task * PERIODS, (task + 1) * PERIODS)
        begins[own, own] = np.eye(PERIODS, k=-duration) - each
    crews = np.tile(each, TASKS)
    matrix = np.block([[once, 0 * once], [begins, np.kron(np.eye(TASKS), each - earlier)], [0 * crews, crews]])
    return FlatModel(
        csr_array(matrix),
        np.r_[np.ones(TASKS), np.zeros(STARTS), np.full(PERIODS, -np.inf)],
        np.r_[np.ones(TASKS), np.zeros(STARTS), np.ones(PERIODS)],
        np.repeat([0, least], STARTS),
        np.repeat([1, most], STARTS),
        dice.uniform(0, 9, 2 * STARTS),
        np.repeat([True, False], STARTS),
    )


def assert_same_answers(plan, dice):
    """Returns the statuses that came up."""
    model = plan.with_columns(np.array([-np.inf]), np.array([np.inf]), np.ones(1)).relaxed()
    sifted, own_rows, statuses = SiftedSession(Highs(), model, Substitution(plan)), len(model.row_lower), set()
    for turn in range(14):
        is_optimality_cut = turn % 3 == 0
        terms = np.r_[np.zeros(STARTS), dice.uniform(0, 4, STARTS) * (dice.random(STARTS) < 0.3), is_optimality_cut]
        cut = Rows(csr_array(terms[None]), dice.uniform(1, 6, 1), np.array([np.inf]))
        sifted.add_rows(cut)
        model = model.with_rows(cut)
        if turn % 4 == 3:
            gone = np.array([own_rows + 1, len(model.row_lower) - 2])
            sifted.remove_rows(gone)
            kept = np.delete(np.arange(len(model.row_lower)), gone)
            limits = {"row_lower": model.row_lower[kept], "row_upper": model.row_upper[kept]}
            model = replace(model, matrix=model.matrix[kept], **limits)
        lower, upper = np.r_[plan.lower, -np.inf], np.r_[plan.upper, np.inf]
        upper[dice.choice(2 * STARTS, dice.integers(0, 30))] = 0
        forced = dice.choice(2 * STARTS, dice.integers(0, 2))
        lower[forced] = upper[forced] = 1
        sifted.set_bounds(np.arange(len(lower)), lower, upper)
        model = replace(model, lower=lower, upper=upper)

        found, wanted = sifted.solve(Request()), Highs().solve(model, Request())
        assert found.status is wanted.status
        statuses.add(found.status)
        if wanted.x is not None:
            assert (found.bound, model.value(found.x)) == pytest.approx((wanted.objective,) * 2, rel=1e-7)
            assert satisfies(model, found.x)
            assert np.allclose(found.x, np.clip(found.x, lower, upper), atol=1e-6)
    return statuses


@pytest.mark.parametrize("most_eager_rows", [0, 10_000])
def test_it_answers_as_a_plain_session_does(most_eager_rows, monkeypatch):
    monkeypatch.setattr(sifting, "_MOST_EAGER_ROWS", most_eager_rows)
    statuses = set()
    for dice in map(np.random.default_rng, range(4)):
        plan = plan_of(dice)
        assert len(Substitution(plan).defined) == STARTS
        statuses |= assert_same_answers(plan, dice)
    assert statuses == {Status.OPTIMAL, Status.INFEASIBLE}


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_a_row_on_a_column_with_no_bounds_can_ask_for_options(solver):
    """With no estimates either, so that the solver begins with no columns."""
    pytest.importorskip("gurobipy" if solver == "gurobi" else "highspy")
    plan = plan_of(np.random.default_rng(0), -np.inf, np.inf)
    for running in np.eye(2 * STARTS)[STARTS : STARTS + PERIODS]:
        model = plan.relaxed().with_rows(Rows(csr_array(running[None]), np.ones(1), np.full(1, np.inf)))
        found = SiftedSession(load("solver", solver), model, Substitution(plan)).solve(Request())
        assert found.bound == pytest.approx(Highs().solve(model, Request()).objective)


@pytest.mark.parametrize("seed", range(3))
def test_a_large_constant_cost_does_not_pass_for_infeasibility(seed):
    dice = np.random.default_rng(seed)
    assert_same_answers(replace(plan_of(dice), offset=1e10), dice)
