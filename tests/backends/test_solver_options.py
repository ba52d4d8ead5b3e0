"""Options, output, limits and threads of the real solvers."""

import logging
import pickle
import threading
from dataclasses import replace
from importlib.util import find_spec

import highspy
import numpy as np
import pytest
from scipy.sparse import csr_array

from msched.backends import registry
from msched.backends.plugins import FlatModel, Request, SolverError, Status
from msched.backends.solvers.highs import Highs, load_model
from msched.dsl.compiled.problem import Rows
from msched.dsl.faults import InputError

PACKAGES = {"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt"}
ALL = list(PACKAGES)


def solver_named(name, options=None):
    if not find_spec(PACKAGES[name]):
        pytest.skip(f"needs {name}")
    return registry.load("solver", name).with_options(options or {})


def knapsacks(size, rows=8):
    """Plans come at once, and at size 150 the proof takes hours."""
    dice = np.random.default_rng(1)
    weights, ones = dice.integers(1, 1000, (rows, size)).astype(float), np.ones(size)
    worth = weights.mean(axis=0) + 100 * dice.random(size)
    return FlatModel(
        csr_array(weights), np.full(rows, -np.inf), weights.sum(axis=1) / 2, 0 * ones, ones, -worth, ones > 0
    )


@pytest.mark.parametrize(
    ("name", "option", "value", "said"),
    [
        ("highs", "mip_max_node", "1", "did you mean mip_max_nodes"),
        ("highs", "mip_max_nodes", "1.5", "a whole number"),
        ("highs", "mip_max_nodes", "1e30", "another value"),
        ("highs", "mip_rel_gap", "-1", "below lower bound"),
        ("highs", "presolve", "of", '"off"'),
        ("highs", "mip_detect_symmetry", "maybe", "true or false"),
        ("gurobi", "MIPFocs", "1", "did you mean MIPFocus"),
        ("gurobi", "mipfocus", "7", "from 0 to 3"),
        ("scip", "limits/node", "1", "did you mean limits/nodes"),
        ("scip", "limits/gap", "-1", "in its range"),
    ],
)
def test_a_wrong_option_is_refused_with_a_repair(name, option, value, said, capfd):
    with pytest.raises(InputError, match=option) as caught:
        solver_named(name, {option: value})
    assert said in caught.value.repair
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(("name", "option"), [("highs", "mip_rel_gap"), ("gurobi", "MIPGap"), ("scip", "limits/gap")])
def test_the_users_option_wins_also_after_pickling(name, option):
    solver = solver_named(name, {option: "0.5"})
    solver.refusal(1, 1)
    answer = pickle.loads(pickle.dumps(solver)).solve(knapsacks(150), Request(gap=0))
    assert answer.status is Status.OPTIMAL
    assert answer.bound < answer.objective - 1


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("highs", {"mip_max_nodes": 1}, "limit on nodes"),
        ("highs", {"time_limit": 0.2}, "time_limit"),
        ("gurobi", {"NodeLimit": 1}, "NodeLimit"),
        ("gurobi", {"SolutionLimit": 1}, "SolutionLimit"),
        ("scip", {"limits/nodes": 1}, "limit on nodes"),
    ],
)
def test_a_solvers_own_limit_keeps_the_plan(name, options, said):
    solver, model = solver_named(name, options), knapsacks(150, 3 if "mip_max_nodes" in options else 8)
    answer = solver.solve(model, Request(start=np.zeros(150)))
    assert answer.status is Status.STOPPED
    assert (model.matrix @ answer.x <= model.row_upper + 1e-6).all()
    assert said in solver.warnings[0]


@pytest.mark.parametrize(("name", "option"), [("highs", "simplex_iteration_limit"), ("gurobi", "IterationLimit")])
def test_a_limit_with_no_plan_is_not_called_numerical_trouble(name, option):
    with pytest.raises(SolverError, match="reached its"):
        solver_named(name, {option: 1}).solve(knapsacks(150).relaxed(), Request())


@pytest.mark.parametrize("name", ALL)
def test_output_goes_to_the_log_but_not_that_of_small_linear_programs(name, caplog, capfd):
    solver = solver_named(name)
    with caplog.at_level(logging.INFO, "msched"):
        solver.solve(knapsacks(10).relaxed(), Request())
        assert not caplog.records
        solver.solve(knapsacks(10), Request())
    assert {record.name for record in caplog.records} == {"msched.solver"}
    assert "gap" in caplog.text.lower()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("listener", ["progress", "found"])
def test_an_exception_in_a_listener_ends_the_solvers_thread(name, listener):
    def fail(*_):
        raise ZeroDivisionError

    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        solver_named(name).solve(knapsacks(150), Request(**{listener: fail}))
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.parametrize("options", [{}, {"threads": 2}])
@pytest.mark.parametrize("model", [knapsacks(6), knapsacks(6).relaxed()])
def test_a_host_uses_highs_with_other_threads_before_and_after_us(options, model):
    for threads in (3, 4):
        assert Highs().with_options(options).solve(model, Request()).status is Status.OPTIMAL
        host = load_model(model)
        host.setOptionValue("threads", threads)
        assert host.run() == highspy.HighsStatus.kOk
    highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("is_added", [False, True])
def test_a_tiny_coefficient_is_held_or_warned_of(is_added):
    def most(factor, upper):
        solver, one = Highs(), np.ones(1)
        model = FlatModel(csr_array([[factor]]), -np.inf * one, one, 0 * one, upper * one, -one, one < 0)
        session = solver.open(replace(model, matrix=csr_array((1, 1))) if is_added else model)
        if is_added:
            session.add_rows(Rows(model.matrix, model.row_lower, model.row_upper))
        return -session.solve(Request()).objective, len(solver.warnings)

    assert most(1e-10, 1e12) == (pytest.approx(1e10), 0)
    assert most(1e-13, 1e14)[1] == 1
    assert most(1e-13, 1) == (1, 0)
