"""Ways in which the solvers' own libraries would mislead."""

from dataclasses import replace
from importlib.util import find_spec
from time import monotonic

import numpy as np
import pytest
from scipy.sparse import csr_array, random_array

import msched
from msched.backends.methods.extensive import Extensive
from msched.backends.plugins import FlatModel, Request, Status
from msched.backends.solvers.gurobi import Gurobi
from msched.backends.solvers.highs import Highs
from msched.backends.solvers.protocol import SolverError
from support import HEAD, horizon, solve

limited_licence = pytest.mark.skipif(
    not find_spec("gurobipy") or not Gurobi().refusal(10**4, 10**4), reason="needs Gurobi's size-limited licence"
)


def packing(size, is_integer=False):
    dice = np.random.default_rng(1)
    matrix, ones = random_array((size, size), density=0.2, format="csr", rng=dice), np.ones(size)
    return FlatModel(matrix, -np.inf * ones, 2 * ones, 0 * ones, ones, -dice.random(size), np.full(size, is_integer))


def test_a_time_limit_does_not_count_earlier_solves():
    session, columns, began = Highs().open(packing(120)), np.arange(120), monotonic()
    dice = np.random.default_rng(2)
    while monotonic() - began < 1.5:
        session.set_costs(columns, -dice.random(120))
        assert session.solve(Request(monotonic() + 1)).status is Status.OPTIMAL


def test_an_interrupt_does_not_stick_to_the_next_solve():
    session, polls = Highs().open(packing(40, is_integer=True)), iter([False])
    assert session.solve(Request(interrupted=lambda: next(polls, True))).status is Status.STOPPED
    assert session.solve(Request()).status is Status.OPTIMAL


def test_a_row_that_cannot_hold_counts_even_with_no_columns():
    none = np.zeros(0)
    model = FlatModel(csr_array((1, 0)), np.ones(1), np.ones(1), none, none, none, none.astype(bool), 7.0)
    assert Highs().solve(model, Request()).status is Status.INFEASIBLE
    assert Highs().solve(replace(model, row_lower=np.zeros(1)), Request()).objective == 7


def town(steps, unit=""):
    return (
        f"{HEAD}{horizon(steps)}Bus town {{ load = 50 MW; shed_cost = 99 USD/MWh }}\n"
        f"Generator unit {{ bus = town; p_max = 100 MW; marginal_cost = 10 USD/MWh; {unit} }}"
    )


@limited_licence
def test_auto_takes_gurobi_only_within_its_licence():
    assert solve(town(10), solver="auto").solver == "gurobi"
    large = solve(town(1100), solver="auto")
    assert (large.solver, large.objective) == ("highs", pytest.approx(1100 * 500))


@limited_licence
def test_asking_for_gurobi_beyond_its_licence_says_why():
    with pytest.raises(msched.StudyError, match="licence"):
        solve(town(1100), solver="gurobi")


@limited_licence
def test_a_quadratic_cost_beyond_the_licences_smaller_limit_is_still_solved():
    result = solve(town(100, "quadratic_cost = 0.1 USD/MW^2/h"), solver="auto", gap=1e-7)
    assert result.objective == pytest.approx(100 * 750)


def test_a_plan_outlives_the_change_from_gurobi_with_no_time_left(monkeypatch):
    pytest.importorskip("gurobipy")
    solve_whole = Extensive.solve

    def fails_on_gurobi(self, search):
        solve_whole(self, search)
        if search.solver.name == "gurobi":
            search.settings.stop.set()
            raise SolverError("the licence is gone")

    monkeypatch.setattr(Extensive, "solve", fails_on_gurobi)
    result = solve("var x: integer in 0 .. 9\nconstraint: 2 * x >= 5\nminimize x", solver="auto", method="extensive")
    assert (result.solver, result.objective) == ("highs", pytest.approx(3))
