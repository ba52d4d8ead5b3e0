"""Limits that are undefined or absent, and the big-Ms that come from limits."""

import pytest

from support import errors, horizon, solve

DATA = horizon(2) + "param zero: number = 0\nparam gap[time]: number = [1, 0]\nparam absent: number = none\n"


def bounded_by(limit, more=""):
    return DATA + f"{more}\nvar x[time] in 0 .. {limit}\nconstraint: x <= 7\nmaximize sum(x over time)"


@pytest.mark.parametrize(
    ("limit", "more"),
    [
        ("zero / zero", ""),
        ("gap / gap", ""),
        ("min(zero / zero, 5)", ""),
        ("1 / zero - 1 / zero", ""),
        ("-1 / zero", ""),
        ("sqrt(zero - 1)", ""),
        ("log(zero - 1)", ""),
        ("2 * share", "let share = gap / gap"),
        ("sum(gap / gap over time)", ""),
        ("sum(zero / (k - 1) for k in 1 .. 2)", ""),
        ("prev((1 - gap) / (1 - gap), 1)", ""),
    ],
)
def test_an_undefined_limit_is_a_fault(limit, more):
    (fault,) = errors(bounded_by(limit, more))
    assert ("is not a number" in fault["message"], fault["line"]) == (True, 6)


@pytest.mark.parametrize(
    ("limit", "optimum"),
    [
        ("2 * absent", 14),
        ("absent / zero", 14),
        ("1 / zero", 14),
        ("(gap / gap if gap > 0 else none)", 8),
        ("default(gap / gap, 2)", 3),
        ("gap / gap * prev(gap) / prev(gap) if step.first else 1", 8),
    ],
)
def test_a_limit_that_is_not_given_is_none(limit, optimum):
    assert solve(bounded_by(f"({limit})")).objective == pytest.approx(optimum)


def test_a_division_by_zero_in_a_branch_that_is_not_taken_does_no_harm():
    rules = "var x[time] in 0 .. 7\nconstraint: (x / gap if gap > 0 else x) <= 3\nmaximize sum(x over time)"
    assert solve(DATA + rules).objective == pytest.approx(6)


@pytest.mark.parametrize("flags", ["on", "on, on", "on, on, on", "on, not off", "n - 2, n - 2"])
def test_nested_whens_leave_the_row_open_while_they_are_off(flags):
    text = "var on: binary\nlet off = not on\nvar n: integer in 2 .. 3\nvar x in 0 .. 10\n"
    text += "constraint: x <= 10 - 10 * on\nconstraint: x <= 30 - 10 * n\n"
    row = "x <= 4"
    for flag in flags.split(", "):
        row = f"when {flag} {{ {row} }}"
    assert solve(text + row + "\nmaximize x").objective == pytest.approx(10)


BESIDE = "var a in 0 .. 2\nvar b in 0 .. 2\nconstraint: a * b >= 1\nlet rest = a + b\n"


@pytest.mark.parametrize("beside", [BESIDE, "let rest = 2\n"])
@pytest.mark.parametrize(
    ("limits", "objective", "optimum"),
    [
        ("0 .. none", "0.001 * x^2 - 50 * x", -625_000),
        ("none .. none", "0.001 * x^2 + 50 * x", -625_000),
        ("none .. 0", "x^2 + 6 * x", -9),
        ("0 .. none", "0.01 * x - 10 * sqrt(x)", -2500),
    ],
)
def test_a_convex_term_needs_no_bounds(beside, limits, objective, optimum):
    result = solve(f"{beside}var x in {limits}\nminimize {objective} + rest", gap=1e-6, time_limit=20)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum + 2, rel=1e-5))
