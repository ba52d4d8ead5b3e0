"""A long window is a recursion. Its values are compared with the sum spelt out by hand."""

import numpy as np
import pytest

import msched

TASK = """
use power, maintenance
horizon {{ start = 2027-01-04; length = 200 d; step = 1 d }}
Bus town {{ load = 100 MW; shed_cost = 900 USD/MWh }}
Generator coal {{ bus = town; p_max = 150 MW; marginal_cost = 20 USD/MWh }}
Task overhaul {{ asset = coal; duration = {days} d }}
"""


@pytest.mark.parametrize("days", [10, 40, 120])
def test_a_task_costs_a_few_nonzeros_a_period_however_long_it_lasts(days):
    short, long = (msched.compile_text(TASK.format(days=length)).summary()["nonzeros"] for length in (1, days))
    assert long <= short + 4 * 200


@pytest.mark.parametrize("seed", range(6))
def test_a_long_window_has_the_value_of_its_sum(seed):
    dice = np.random.default_rng(seed)
    chosen, allowed = dice.integers(0, 3, (2, 60))
    chosen[allowed == 0] = 0
    allowed[20:45] = chosen[20:45] = 0 if seed % 2 else 1
    lengths, wait = dice.integers(12, 25, 60), int(dice.integers(0, 3))
    prices = dice.uniform(-1, 1, 60).round(3)
    result = msched.compile_text(f"""
        horizon {{ start = 2027-01-04; length = 60 d; step = 1 d }}
        param chosen[period]: number = {chosen.tolist()}
        param allowed[period]: number = {allowed.tolist()}
        param span[period]: h = {lengths.tolist()} d
        param price[period]: number = {prices.tolist()}
        plan x[period]: integer in 0 .. 2 * (allowed > 0)
        plan y[period] in -1000 .. 1000
        constraint pick: x == chosen
        constraint total: y == window(2 * x, span, {wait} d)
        minimize sum(price * y over period)
    """).solve()
    expected = np.zeros(90)
    for day in range(60):
        expected[day + wait : day + lengths[day]] += 2 * chosen[day]
    assert result.objective == pytest.approx(prices @ expected[:60])
