"""Objectives, scenario structure and the spread of cost, on a study small enough to enumerate by hand."""

import numpy as np
import pandas as pd
import pytest

import msched
from support import HEAD, errors, horizon, solve

LOADS = np.array([[90, 10, 40], [20, 55, 45], [10, 50, 45], [15, 52, 42]], dtype=float)
WEIGHTS = np.array([0.1, 0.3, 0.4, 0.2])
INDEX = pd.MultiIndex.from_product(
    [list("abcd"), pd.date_range("2027-03-01", periods=3, freq="h")], names=["scenario", "time"]
)
DATA = {"d.csv": pd.DataFrame({"town": LOADS.ravel()}, INDEX)}
STUDY = (
    HEAD
    + horizon(3)
    + """
scenarios { probability = { d: 0.2, a: 0.1, b: 0.3, c: 0.4 } }
Bus town { load = read("d.csv") MW }
Generator cheap { bus = town; p_max = 100 MW; marginal_cost = 10 USD/MWh }
Generator dear { bus = town; p_max = 100 MW; marginal_cost = 50 USD/MWh }
Task check { asset = cheap; duration = 1 h }
"""
)
# By start of the task, then by scenario.
COSTS = 10 * LOADS.sum(axis=1) + 40 * LOADS.T


def tail_mean(costs, level):
    return min(threshold + WEIGHTS @ np.maximum(costs - threshold, 0) / (1 - level) for threshold in costs)


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_a_mix_with_cvar_matches_enumeration(share):
    values = [(1 - share) * WEIGHTS @ costs + share * tail_mean(costs, 0.85) for costs in COSTS]
    result = solve(STUDY + f"minimize {1 - share} * expected(cost) + {share} * cvar(cost, 85 %)", DATA)
    assert result.objective == pytest.approx(min(values))
    assert result.schedule["start"][0].hour == np.argmin(values)


def test_the_worst_reserve_over_time_and_scenarios_is_maximised():
    margin = "sum(g.p_max * g.available for g in Generator) - town.load"
    result = solve(STUDY + f"maximize min({margin} over time, scenario)", DATA)
    assert (result.objective, result.bound) == (pytest.approx(100 - 45), pytest.approx(100 - 45))


def test_a_row_on_an_expectation_holds_on_average():
    result = solve(STUDY + "constraint: expected(sum(dear.p over time)) >= 60 MW", DATA)
    assert result.objective == pytest.approx(10 * WEIGHTS @ LOADS.sum(axis=1) + 40 * 60)


def test_results_show_the_spread_of_cost():
    result = solve(STUDY, DATA)
    costs = COSTS[np.argmin(COSTS @ WEIGHTS)]
    assert result.scenario_costs["cost"].to_numpy() == pytest.approx(costs)
    spread = result.summary()["spread"]
    assert (spread["min"], spread["max"], spread["p95"]) == pytest.approx((costs.min(), costs.max(), costs.max()))
    assert spread["sd"] == pytest.approx(np.sqrt(np.cov(costs, aweights=WEIGHTS, ddof=0)))


def test_cvar_cannot_be_maximised():
    assert "minimized" in errors(STUDY + "maximize cvar(cost, 90 %)", DATA)[0]["message"]


@pytest.mark.parametrize(
    ("more", "blocks", "subproblems"),
    [("", 3, 4 + 4 + 3), ("Battery b { bus = town; p_max = 5 MW; level_max = 9 MWh }", 1, 4)],
)
def test_the_structure_splits_where_no_row_links_and_merges_like_scenarios(more, blocks, subproblems):
    structure = msched.compile_text(STUDY + more, DATA).summary()["structure"]
    assert (structure["time_blocks"], structure["subproblems"]) == (blocks, subproblems)
