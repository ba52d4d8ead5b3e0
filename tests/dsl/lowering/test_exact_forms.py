"""A chance constraint is called exact only where its form proves it."""

import numpy as np
import pytest
from scipy import stats

from oracles.chances import CHECKS
from support import errors, horizon, solve


@pytest.mark.parametrize("kind", CHECKS)
def test_random_exact_chance_constraints_agree_with_simulation(kind):
    outcomes = [CHECKS[kind](np.random.default_rng(seed)) for seed in range(20)]
    assert outcomes.count("exact") >= 8
    assert "refused" in outcomes


RESERVE = horizon(1) + "plan reserve: MW in 0 MW .. 200 MW\ncost reserve: 1 USD/MW * reserve\n"
WIND = "param wind: MW = normal(100 MW, 30 MW)\n"
COVER = "chance cover at 99 % { usable + reserve >= 100 MW }\n"


@pytest.mark.parametrize(
    "usable",
    [
        "let usable = wind if wind > 50 MW else 0 MW",
        "let usable = wind * (wind > 50 MW)",
        "param usable: MW = wind if wind > 50 MW else 0 MW",
        "port usable: MW\nusable += wind if wind > 50 MW else 0 MW",
    ],
)
def test_a_kink_in_a_tail_is_sampled_and_the_result_says_why(usable):
    result = solve(f"{RESERVE}{WIND}scenarios {{ count = 2000; seed = 1 }}\n{usable}\n{COVER}")
    (chance,) = result.chance
    assert (result.objective, chance["basis"]) == (pytest.approx(100), "samples")
    assert "not linear" in chance["reformulation"]


@pytest.mark.parametrize(
    "more", ["", "scenarios { count = all }\nparam k: number = discrete([1, 2], [0.5, 0.5])\ncost other: k * 0 USD\n"]
)
def test_a_kink_that_no_sample_would_reach_is_sampled_even_with_no_count(more):
    result = solve(f"{RESERVE}{WIND}{more}let usable = min(wind, 1000 MW)\n{COVER}")
    assert "min(wind, 1000 MW) is not linear in what is drawn, so it is met on 1,000" in result.warnings[0]["message"]
    assert (result.objective, result.chance[0]["basis"]) == (pytest.approx(69.8, abs=10), "samples")


def test_what_never_looked_exact_needs_a_count():
    (fault,) = errors(f"{RESERVE}param usable: MW = uniform(0 MW, 100 MW)\n{COVER}")
    assert "has to be sampled" in fault["message"]


@pytest.mark.parametrize("usable", ["wind - expected(wind) + 100 MW", "wind - middle + 100 MW"])
def test_a_row_that_holds_the_samples_own_mean_is_not_exact(usable):
    named = f"let middle = quantile(wind, 50 %)\nlet usable = {usable}\n"
    (chance,) = solve(f"{RESERVE}{WIND}scenarios {{ count = 20 }}\n{named}{COVER}").chance
    assert chance["basis"] == "samples"
    assert "estimated from the samples" in chance["reformulation"]


def test_a_kink_in_another_instance_does_not_matter():
    farms = """component Farm { param wind: MW; param gusts: [{ wind: MW }] = [] }
        Farm a { wind = normal(60 MW, 3 MW); gusts = [{ wind: normal(40 MW, 4 MW) }] }
        Farm b { wind = abs(normal(0 MW, 9 MW)) }
        let usable = a.wind + sum(g.wind for g in a.gusts)
        """
    assert solve(RESERVE + farms + COVER).objective == pytest.approx(5 * stats.norm.ppf(0.99))


def test_a_long_sum_of_draws_is_exact():
    text = horizon(2000) + "param e[time] = normal(0, 1)\nplan x in 0 .. 999\nminimize x\n"
    result = solve(text + "chance c at 90 % { x >= sum(e over time) }")
    assert result.objective == pytest.approx(2000**0.5 * stats.norm.ppf(0.9))


def test_a_normal_term_that_the_objective_shows_to_the_operation_is_sampled():
    text = f"{horizon(1)}{WIND}scenarios {{ count = 20 }}\nvar x: MW in 0 MW .. 300 MW\nminimize abs(x - wind)\n"
    result = solve(text + "chance c at 90 % { x >= wind }")
    assert (result.objective, result.chance[0]["basis"]) == (pytest.approx(0, abs=1e-6), "samples")


def test_the_probability_achieved_takes_a_max_at_its_value():
    text = RESERVE + WIND + "plan y: MW in 0 MW .. 90 MW\nconstraint: y == 20 MW\nconstraint: reserve == 200 MW\n"
    result = solve(text + "chance c at 60 % { reserve >= wind + max(y, 10 MW) }")
    assert result.chance[0]["achieved"] == pytest.approx(stats.norm.cdf(80 / 30))


def exposed(event, level, life="uniform(0 h, 24 h)", more=""):
    return f"""{horizon(1, "1 d")}
        component Unit {{
          param life: h
          plan protect: binary
          output hit = ({event}) * (1 - protect)
          cost protection: 100 USD * protect
        }}
        Unit u {{ life = {life} }}
        chance safe at {level} % {{ sum(u.hit for u in Unit) <= 0 }}
        {more}"""


@pytest.mark.parametrize(
    ("event", "risk"),
    [
        ("life > 8 h and life <= 16 h", 1 / 3),
        ("life > 8 h and life <= 8.06 h", 0.0025),
        ("(life < 9 h if life > 3 h else false) if life < 20 h else false", 1 / 4),
    ],
)
def test_an_event_within_a_period_has_its_exact_probability(event, risk):
    result = solve(exposed(event, 50))
    assert (result.objective, result.chance[0]["basis"]) == (0, "exact")
    assert result.chance[0]["achieved"] == pytest.approx(1 - risk)
    assert solve(exposed(event, 99.9)).objective == pytest.approx(100)


@pytest.mark.parametrize("count", ["", "scenarios { count = 100 }"])
def test_an_event_whose_breakpoints_cannot_be_read_is_sampled(count):
    result = solve(exposed("abs(life - 12 h) < 4 h", 95, more=count))
    assert (result.objective, result.chance[0]["basis"]) == (pytest.approx(100), "samples")


def test_a_normal_life_with_no_spread_ends_at_its_mean():
    assert solve(exposed("life <= 12 h", 40, "normal(12 h, 0 h)")).objective == pytest.approx(100)
    assert solve(exposed("life < 12 h", 90, "normal(12 h, 0 h)")).objective == 0


def test_an_event_may_depend_on_a_long_running_total_of_the_plan():
    text = f"""{horizon(40)}
        component Unit {{
          param life: h = uniform(0 h, 40 h)
          plan start[period]: binary
          constraint once: sum(start over period) == 1
          let ends_now = life > period.elapsed and life <= period.elapsed + period
          output hit = sum(ends_now * (1 - cumulative(start)) over period)
          cost haste: start * (40 h - period.elapsed) * 1 USD/h
        }}
        Unit u {{}}
        chance safe at 74 % {{ u.hit <= 0 }}"""
    result = solve(text)
    assert (result.objective, result.chance[0]["achieved"]) == pytest.approx((30, 0.75))
