"""`prev(x)` has no value in the first step, wherever it stands."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support import horizon, solve

NAN = np.nan
DATA = "param x[time]: MW = [10, 30, 20, 50] MW\n"


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("x - prev(x)", [NAN, 20, -10, 30]),
        ("window(abs(x - prev(x)), 2 h)", [NAN, 20, 30, 40]),
        ("cumulative(x - prev(x))", [NAN, 20, 10, 40]),
        ("period_sum(x - prev(x))", [20, 20]),
        ("prev(prev(x), 5 MW)", [NAN, NAN, 10, 30]),
        ("prev(prev(x, 5 MW), 7 MW)", [7, 5, 10, 30]),
    ],
)
def test_an_output_has_no_value_where_it_lacks_its_history(expression, expected):
    assert_allclose(solve(horizon(4, more="period = 2 h") + DATA + f"output y = {expression}")["y"], expected)


def test_a_limit_on_switches_does_not_count_the_first_step():
    rules = "var on[time]: binary\nconstraint: window(abs(on - prev(on)), 3 h) <= 0\nmaximize sum(on over time)"
    assert solve(horizon(4) + rules).objective == pytest.approx(4)


def test_a_condition_and_its_else_are_left_out_in_the_first_step():
    rules = "if x > prev(x) { cost rises: 1 USD } else { cost falls: 10 USD }"
    assert solve(horizon(4) + DATA + rules).costs == {"rises": 2, "falls": 10}


def test_a_bound_is_left_out_in_the_first_step():
    rules = "var y[time]: MW in 0 MW .. prev(x)\nconstraint: y <= 99 MW\nmaximize sum(y over time)"
    assert_allclose(solve(horizon(4) + DATA + rules)["y"], [99, 10, 30, 20])


@pytest.mark.parametrize(
    ("before", "more"),
    [
        ("(0 if step.first else prev(level))", ""),
        ("(prev(level) if not step.first else 0)", ""),
        ("carried", "let carried = 0 if step.first else prev(level)"),
        ("carried", "if not step.first { let carried = prev(level) }"),
        ("sum(prev(level) for k in 1 .. 1 if not step.first)", ""),
        ("prev(level, 0) + (prev(level) if cyclic else 0)", "param cyclic = false"),
        ("prev(level, 0) + sum(prev(level) for k in 1 .. 0)", ""),
        ("inflow", "port inflow[time]\ninflow += 0 if step.first else prev(level)"),
    ],
)
def test_prev_where_it_is_not_in_use_leaves_the_row_standing(before, more):
    tank = f"var level[time] in 0 .. 10\nvar buy[time] in 0 .. 10\nconstraint: level == {before} + buy - 1\n"
    assert solve(horizon(3) + tank + more + "\ncost buying: 1 USD * buy").objective == pytest.approx(3)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1 MW if step.first else prev(x)", [1, 10, 30, 20]),
        ("1 MW if step.first else prev(prev(x))", [1, NAN, 10, 30]),
        ("prev(x) if step.first else 1 MW", [NAN, 1, 1, 1]),
        ("default(prev(x), 7 MW)", [7, 10, 30, 20]),
        ("cumulative(1 MW if step.first else prev(x))", [1, 11, 41, 61]),
        ("1 MW * (step.first or x > prev(x))", [1, 1, 0, 1]),
        ("1 MW * (not step.first and x < prev(x))", [0, 0, 1, 0]),
        ("1 MW * (step.last or x > prev(x))", [NAN, 1, 0, 1]),
    ],
)
def test_an_output_lacks_a_value_only_where_it_uses_the_missing_step(expression, expected):
    assert_allclose(solve(horizon(4) + DATA + f"output y = {expression}")["y"], expected)


def test_a_bound_and_a_cost_count_in_the_first_step_if_their_branch_needs_no_history():
    rules = "var y[time]: MW in 0 MW .. (2 MW if step.first else prev(x))\n"
    rules += "cost gain: -1 USD/MW * (y if step.first else y + 0 * prev(y))"
    assert solve(horizon(4) + DATA + rules).objective == pytest.approx(-62)


def test_a_row_stands_in_the_scenarios_whose_branch_needs_no_history():
    rules = "scenarios { count = all }\nparam fresh: number = discrete([0, 1], [0.75, 0.25])\n"
    rules += "var y[time] in 0 .. 9\nconstraint: y >= (4 if fresh == 1 else prev(y))\ncost use: 1 USD * y"
    assert solve(horizon(2) + rules).objective == pytest.approx(0.25 * 8)


@pytest.mark.parametrize("start", ["2027-03-27", "2027-10-30"])
@pytest.mark.parametrize("hours", [7, 24, 30])
def test_a_delay_keeps_the_amount_when_the_clocks_change(start, hours):
    text = f'horizon {{ start = {start}; length = 5 d; step = 1 d; timezone = "Europe/Oslo" }}\n'
    text += f"param x[time]: MW = [3, 10, 5, 0, 0] MW\nlet late = delay(x, {hours} h, 2 MW)\n"
    result = solve(text + "output gained: MWh = sum((late - x) * step over time)")
    assert float(result["gained"]) == pytest.approx(2 * hours)


@pytest.mark.parametrize("before", ["(1 - step.first) * prev(level)", "prev(level) * (not step.first)"])
def test_a_factor_of_zero_needs_no_history(before):
    rules = f"var level[time] in -10 .. 10\nconstraint: level == {before} - 1\nmaximize sum(level over time)"
    assert_allclose(solve(horizon(3) + rules)["level"], [-1, -2, -3])
