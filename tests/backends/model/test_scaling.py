"""Neither the unit in which a variable is declared nor the size of the costs changes the outcome."""

from functools import cache

import numpy as np
import pytest

from msched.backends.methods.benders import Benders
from msched.backends.model.windows import Split
from support import HEAD, horizon, solve

STUDY = """
scenarios { count = 2; seed = 1 }
component Tank : Asset {
  ref bus: Bus
  var fill[time]: POWER in 0 MW .. 30 MW
  var drain[time]: POWER in 0 MW .. 30 MW
  var level[time]: ENERGY in 0 MWh .. 500 MWh
  bus.injection += drain - fill
  constraint outage: drain <= 30 MW * available
  constraint balance: level == prev(level, 100 MWh) + (0.9 * fill - drain) * step
}
Bus town { load = [90, 150, 170, 80, 100, 190] MW * uniform(0.9, 1.1); shed_cost = 700 PRICE/MWh }
Generator coal { bus = town; p_max = 120 MW; marginal_cost = 20 PRICE/MWh }
Generator gas { bus = town; p_max = 110 MW; marginal_cost = 55 PRICE/MWh }
Tank tank { bus = town }
Task boiler { asset = coal; duration = 1 d }
Task lining { asset = tank; duration = 1 d }
"""
EXTRAS = {
    "linear": "",
    "square": "cost wear: sum(0.3 PRICE/MW^2/h * tank.drain^2 * step over time)",
    "size": "plan size: ENERGY in 0 MWh .. 500 MWh\nconstraint: tank.level <= size\ncost build: 9 PRICE/MWh * size",
    "switch": "var open[time]: binary\nwhen not open: tank.drain <= 0 MW\ncost opening: 900 PRICE * open",
    "risk": "minimize cvar(cost, 50 %)",
}
UNITS = [("W", "Wh"), ("TW", "TWh"), ("W", "TWh"), ("GW", "J"), ("TW", "Wh")]
METHODS = ["extensive", "benders"]


@pytest.fixture(autouse=True)
def split_over_time(monkeypatch):
    monkeypatch.setattr(Benders, "split", Split.BY_PERIOD)


def solved(extra, method="extensive", power="MW", energy="MWh", factor=1):
    text = (STUDY + EXTRAS[extra]).replace("POWER", power).replace("ENERGY", energy)
    text = HEAD + horizon(6, "12 h", "period = 1 d") + text.replace("PRICE", f"* {factor} USD")
    return solve(text, method=method, gap=1e-6, time_limit=20)


as_usual = cache(solved)


def assert_as_usual(result, extra, factor=1):
    optimum = factor * as_usual(extra).objective
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-5, abs=0))
    assert max(seen.bound for seen in result._run.search.history) <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("extra", "units"), list(zip(EXTRAS, UNITS, strict=True)), ids=list(EXTRAS))
def test_the_unit_of_a_variable_does_not_matter(extra, units, method):
    assert_as_usual(solved(extra, method, *units), extra)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("extra", "factor"), [("size", 1e-12), ("risk", 1e-12), ("linear", 1e9), ("risk", 1e9)])
def test_the_size_of_the_costs_does_not_matter(factor, extra, method):
    assert_as_usual(solved(extra, method, factor=factor), extra, factor)


@pytest.mark.parametrize(("power", "energy", "factor"), [("W", "Wh", 1), ("TW", "TWh", 1), ("MW", "MWh", 1e-12)])
def test_prices_come_back_in_the_units_of_the_study(power, energy, factor):
    prices = solved("linear", "extensive", power, energy, factor)["Bus.price"]
    assert np.allclose(prices / factor, as_usual("linear")["Bus.price"], rtol=1e-5)
