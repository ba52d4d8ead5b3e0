"""Nonlinear rows that a user writes, with optima known by calculus."""

import pytest

import msched
from msched.backends.exact import solve_exactly
from msched.backends.solvers.highs import Highs
from msched.backends.solvers.protocol import Request, Status
from support import errors, horizon, solve

CASES = {
    "product": ("var x in 0 .. 4; var y in 0 .. 4; constraint: x + 2 * y <= 4; minimize -x * y", -2),
    "hyperbola": ("var x in 0.1 .. 9; var y in 0.1 .. 9; constraint: x * y == 4; minimize x + 4 * y", 8),
    "two wells": ("var x in -3 .. 3; minimize x^4 - 8 * x^2 + 100 + 0 * x", 84),
    "cubic": ("var x in -2.5 .. 3; minimize x^3 - 3 * x", -8.125),
    "concave cost": ("var x in 0 .. 9; var y in 0 .. 9; constraint: x + y >= 9; minimize sqrt(x) + 0.4 * y", 3),
    "quotient": ("var x in 1 .. 5; var y in 1 .. 2; minimize y / x + x / 4", 1),
    "bounded by rows": ("var x; var y; constraint: -1 <= x + y <= 1; constraint: -3 <= x - y <= 2; minimize -x^2", -4),
    "parts of both signs": (
        "var x in -1 .. 2; var y in 1 .. 3; var n: integer in 0 .. 3; constraint: n >= 0.5\n"
        "minimize y * abs(y) - x^2 + 2.5 * n",
        -0.5,
    ),
}


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("case", CASES)
def test_the_optimum_is_global(case, solver):
    pytest.importorskip({"highs": "highspy", "scip": "pyscipopt"}[solver])
    text, optimum = CASES[case]
    result = solve(horizon(1) + text, solver=solver, gap=1e-4)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-4)
    assert result.bound <= optimum + 1e-6 * abs(optimum)


def test_infeasibility_that_the_first_relaxation_misses_is_proven():
    text = "var x in -2 .. 2; var y in -2 .. 2; constraint: x^2 + y^2 == 1; constraint: x * y >= 0.55; minimize x"
    model = msched.compile_text(horizon(1) + text)._layout.extensive_form()
    assert solve_exactly(model, Highs(), Request(gap=1e-4)).status is Status.INFEASIBLE


def test_a_nonconvex_term_without_bounds_is_refused():
    with pytest.raises(msched.StudyError, match="give it bounds"):
        solve(horizon(1) + "var x; var y in 0 .. 1; constraint: x * y >= 1; minimize y")


def test_another_function_of_a_variable_is_refused_with_the_reason():
    assert "applied to a variable" in errors(horizon(1) + "var x in 0 .. 1; minimize exp(x)")[0]["message"]


@pytest.mark.parametrize(
    ("text", "method", "reason"),
    [
        ("var x in 0 .. 1; minimize x", "cone-relaxation", "no nonconvex row"),
        (CASES["product"][0], "piecewise-approximation", "product of two variables"),
    ],
)
def test_a_form_that_does_not_fit_is_refused(text, method, reason):
    with pytest.raises(msched.StudyError, match=reason):
        solve(horizon(1) + text, method=method)
