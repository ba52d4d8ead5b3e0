"""`quantile` in every position, against enumeration."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import msched
from support import errors, horizon, optimum_of, solve

ITEMS = "abcd"
WEIGHTS = [["0.2"] * 5, ["0.3", "0.2", "0.25", "0.15", "0.1"], ["0.2137", "0.2863", "0.1711", "0.2289", "0.1"]]
PICKS = """
component Item { param gain: number = read("gain.csv"); param price: number; plan on: binary }
let total = sum(i.gain * i.on for i in Item)
let spent = sum(i.price * i.on for i in Item)
"""
# The statement, and what it minimises given the quantile and what is spent.
USES = {
    "minimize q - spent": lambda q, spent: q - spent,
    "maximize q - spent": lambda q, spent: spent - q,
    "minimize abs(q - 7) + spent / 100": lambda q, spent: abs(q - 7) + spent / 100,
    "constraint: q <= 5\nmaximize spent": lambda q, spent: -spent if q <= 5 else math.inf,
    "constraint: q >= 6\nminimize spent": lambda q, spent: spent if q >= 6 else math.inf,
}


def quantile(values, weights, level):
    def share_up_to(limit):
        return sum(Fraction(weight) for value, weight in zip(values, weights, strict=True) if value <= limit)

    return min(value for value in values if share_up_to(value) >= Fraction(level))


def scenarios(weights):
    return f"scenarios {{ probability = {{ {', '.join(f's{k}: {w}' for k, w in enumerate(weights))} }} }}\n"


def by_scenario(values, columns):
    return pd.DataFrame(values, columns=list(columns)).assign(scenario=[f"s{k}" for k in range(len(values))])


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(("seed", "level"), [(0, "0.6"), (1, "0.5"), (2, "0.5"), (3, "1")])
def test_a_quantile_of_the_plan(seed, level, use):
    draw, weights = np.random.default_rng(seed), WEIGHTS[seed % 3]
    gains, prices = draw.integers(-6, 12, (5, 4)), draw.integers(1, 6, 4)
    items = "".join(f"Item {name} {{ price = {price} }}\n" for name, price in zip(ITEMS, prices, strict=True))
    text = horizon(1) + scenarios(weights) + PICKS + items + f"let q = quantile(total, {level})\n{use}"
    best = min(
        USES[use](quantile(gains @ on, weights, level), prices @ on) for on in itertools.product((0, 1), repeat=4)
    )
    found = optimum_of(msched.compile_text(text, {"gain.csv": by_scenario(gains, ITEMS)}))
    assert (-found if "maximize" in use and best < math.inf else found) == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_a_quantile_of_the_operation(method):
    """Stock bought ahead costs 2, and a shortfall 3. The plan must cover the 70 % quantile's shortfall no more."""
    demands = [10, 40, 20, 70, 55]
    text = horizon(1) + scenarios(WEIGHTS[1]) + (
        'param demand: number = read("demand.csv", "x")\nplan stock in 0 .. 100\nvar short in 0 .. 100\n'
        "constraint: stock + short >= demand\nminimize 2 * stock + quantile(3 * short, 70 %) + short / 10"
    )  # fmt: skip

    def cost(stock):
        shorts = [max(0, demand - stock) for demand in demands]
        return 2 * stock + 3 * quantile(shorts, WEIGHTS[1], "0.7") + np.array(WEIGHTS[1], dtype=float) @ shorts / 10

    result = solve(text, {"demand.csv": by_scenario(demands, "x")}, method=method)
    assert result.objective == pytest.approx(min(map(cost, range(101))))


def test_weights_and_levels_may_vary_with_time():
    data = {"x.csv": "scenario,period,x,w\na,1,1,1\nb,1,5,1\nc,1,9,0\na,2,7,1\nb,2,2,0\nc,2,4,3\n"}
    text = horizon(2) + (
        'param x[period]: number = read("x.csv", "x"); param w[period]: number = read("x.csv", "w")\n'
        "param level[period]: % = [100, 75] %\nplan size in 1 .. 2\noutput q = quantile(x * size, level, w)\n"
    )
    assert solve(text + "minimize sum(q over period)", data).objective == pytest.approx(5 + 4)
    result = solve(text + "maximize sum(q over period)", data)
    assert (result.objective, result["q"].values.tolist()) == (pytest.approx(18), pytest.approx([10, 8]))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("quantile(x * size, 95)", "at most 100 %"),
        ("quantile(x * size, 0 %)", "above 0 %"),
        ("quantile(x * size, 50 %, 0)", "nor all zero"),
        ("quantile(x * size, x / 10)", "the same in every scenario"),
        ("quantile(x, size)", "must be known before solving"),
        ("quantile(x * free, 50 %)", "free needs bounds"),
    ],
)
def test_a_quantile_that_cannot_be_taken_is_refused(call, words):
    text = 'param x: number = read("x.csv", "x")\nplan size in 0 .. 1\nvar free in 0 ..\n'
    (fault,) = errors(horizon(1) + text + f"minimize {call}", {"x.csv": "scenario,x\na,1\nb,2\n"})
    assert words in fault["message"]
