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
