"""Convexity follows from the form of an expression. Each optimum is compared with the least value on a fine grid."""

import numpy as np
import pytest

import msched
from msched.dsl.compiled.problem import Domain

X, Y = np.meshgrid(np.linspace(-4, 8, 601), np.linspace(0, 6, 301))
VARIABLES = "var x in -4 .. 8\nvar y in 0 .. 6\n"
FUNCTIONS = {"max": np.maximum, "min": np.minimum, "abs": np.abs, "sqrt": np.sqrt, "x": X, "y": Y}


def form_of(program):
    problem = program._lowered.problem
    return int((problem.domain == Domain.INTEGER).sum()), all(curve.is_convex for curve in problem.curves)


def assert_finds_the_least(program, values):
    result = program.solve(solver="highs", gap=1e-5, workers=1, time_limit=20)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(values.min(), abs=0.01)


def on_grid(expression):
    return eval(expression.replace("^", "**"), FUNCTIONS)


@pytest.mark.parametrize(
    "expression",
    [
        "max(x - 5, 0)^2 - 3 * x",
        "min(x - 1, 0)^2 + x",
        "abs(x - 2)^3 - 4 * x",
        "(max(x, y) + 1)^2 - 5 * x - 2 * y",
        "max(max(x, 0)^2, y^2) - 3 * x - y",
        "(x^2 + y^2)^1.5 - 9 * x",
        "(x^2)^2 - 9 * x",
        "0.3 * y - sqrt(min(y, 10 - x)) - 0.1 * x",
        "y * abs(y) - 5 * y",
        "-((y - 7)^3) + 9 * y",
        "0.2 * y - sqrt(sqrt(y) + 1)",
    ],
)
def test_a_convex_form_needs_no_binary_and_no_branching(expression):
    program = msched.compile_text(VARIABLES + f"minimize {expression}")
    assert form_of(program) == (0, True)
    assert_finds_the_least(program, on_grid(expression))


@pytest.mark.parametrize(
    "expression",
    [
        "-(max(x - 5, 0)^2) + x",
        "(max(x, y) - 7)^2 + 0.5 * x + y",
        "(abs(x) - 3)^2 + 0.1 * x",
        "(x^2 - 4)^2 + x",
        "max(x, 0) * (y - 3) + x + y",
        "sqrt(abs(x - 1)) + 0.2 * x",
        "8 / (max(x, y) + 1) + 0.5 * x + y",
    ],
)
def test_a_form_that_is_not_convex_is_still_exact(expression):
    program = msched.compile_text(VARIABLES + f"minimize {expression}")
    assert form_of(program) != (0, True)
    assert_finds_the_least(program, on_grid(expression))


@pytest.mark.parametrize("term", ["max(x - 1, 0)", "x^2", "abs(x)^2"])
def test_a_switch_on_a_convex_term_is_its_only_binary(term):
    program = msched.compile_text(VARIABLES + f"var on: binary\nconstraint: x <= 8 * on\nminimize on * {term} - 3 * x")
    assert form_of(program) == (1, True)
    assert_finds_the_least(program, on_grid(f"{term} - 3 * x"))


def test_a_limit_on_the_expectation_of_a_convex_term_is_convex():
    text = "scenarios { count = all }\nparam d: number = discrete([1, 3], [0.5, 0.5])\nvar x in 0 .. 9\n"
    program = msched.compile_text(text + "constraint: expected(max(x - d, 0)^2) <= 4\nminimize -x")
    assert form_of(program) == (0, True)
    assert_finds_the_least(program, np.array([-4.0]))
