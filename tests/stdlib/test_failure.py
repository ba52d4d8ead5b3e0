"""The failure library and every method, against enumeration of all plans and all lives."""

import itertools
import math

import numpy as np
import pytest

from support import errors, horizon, solve

PERIODS, SHED = 4, 300
HEAD = "use power, failure\n"


def random_case(seed):
    rng = np.random.default_rng(seed)
    units = [
        {
            "p_max": int(rng.integers(40, 80)),
            "p_min": int(rng.integers(10, 35)) * (seed % 2),
            "price": int(rng.integers(10, 60)),
            "lives": [*np.sort(rng.choice([0.5, 1, 1.5, 2, 3, 3.5, 4], 2, replace=False)), 30],
            "odds": np.diff([0, *np.sort(rng.choice(np.arange(1, 9), 2, replace=False)), 20]) / 20,
            "optional": bool(rng.integers(2)),
            "durations": rng.integers(1, 3, 2) + np.array([0, 1]),
            "costs": rng.integers(1, 20, 2) * [100, 300],
        }
        for _ in range(3)
    ]
    return rng.integers(20, 130, PERIODS), units, float(rng.choice([0.5, 0.9, 0.97]))


def as_study(load, units, level):
    text = HEAD + horizon(PERIODS) + "scenarios { count = all }\n"
    text += f"Bus town {{ load = {load.tolist()} MW; shed_cost = {SHED} USD/MWh }}\n"
    for k, u in enumerate(units):
        text += f"""
        Generator g{k} {{
          bus = town; p_max = {u["p_max"]} MW; p_min = {u["p_min"]} MW; marginal_cost = {u["price"]} USD/MWh
          committable = {str(u["p_min"] > 0).lower()}
        }}
        Condition c{k} {{
          asset = g{k}; optional = {str(u["optional"]).lower()}
          remaining_life = discrete({list(map(float, u["lives"]))} h, {u["odds"].tolist()})
          preventive_duration = {u["durations"][0]} h; preventive_cost = {u["costs"][0]} USD
          corrective_duration = {u["durations"][1]} h; corrective_cost = {u["costs"][1]} USD
        }}"""
    return text + f"\nchance safe at {level} {{ sum(c.fails for c in Condition) <= 1 }}"


def dispatch(load, units):
    """The cheapest of all commitments, each filled in merit order."""
    best = math.inf
    for on in itertools.chain.from_iterable(itertools.combinations(units, k) for k in range(len(units) + 1)):
        rest, cost = load - sum(u["p_min"] for u in on), sum(u["p_min"] * u["price"] for u in on)
        if rest >= 0:
            for u in sorted(on, key=lambda u: u["price"]):
                more = min(rest, u["p_max"] - u["p_min"])
                rest, cost = rest - more, cost + more * u["price"]
            best = min(best, cost + rest * SHED)
    return best


def fate(unit, start, life):
    """Whether it fails, what that costs, and the periods out; counted from 1, as the language's rules are."""
    failure = math.ceil(life)
    if start is not None and start < failure:
        return False, unit["costs"][0], range(start, start + unit["durations"][0])
    if failure <= PERIODS:
        return True, unit["costs"][1], range(failure, failure + unit["durations"][1])
    return False, 0, ()


def enumerate_plans(load, units, level):
    states = itertools.product(range(PERIODS), itertools.product([False, True], repeat=len(units)))
    operation = {
        (t, out): dispatch(load[t], [u for u, o in zip(units, out, strict=True) if not o]) for t, out in states
    }
    best = (math.inf, None)
    for plan in itertools.product(*([*range(1, PERIODS + 1), *[None] * u["optional"]] for u in units)):
        cost = kept = 0
        for draws in itertools.product(range(3), repeat=len(units)):
            odds = math.prod(u["odds"][k] for u, k in zip(units, draws, strict=True))
            fates = [fate(u, start, u["lives"][k]) for u, start, k in zip(units, plan, draws, strict=True)]
            running = sum(operation[t, tuple(t + 1 in f[2] for f in fates)] for t in range(PERIODS))
            cost += odds * (running + sum(f[1] for f in fates))
            kept += odds * (sum(f[0] for f in fates) <= 1)
        best = min(best, (cost, kept)) if kept >= level - 1e-12 else best
    return best


@pytest.mark.parametrize("seed", range(5))
def test_every_method_matches_enumeration_of_all_plans(seed):
    case = random_case(seed)
    cost, kept = enumerate_plans(*case)
    methods = ["extensive", "integer-l-shaped", "benders" if seed % 2 == 0 else "auto"]
    for method in methods + ["scenario-decomposition"] * (seed == 0):
        result = solve(as_study(*case), method=method, gap=1e-8)
        if kept is None:
            assert result.status == "infeasible", method
            continue
        assert (result.status, result.objective) == ("optimal", pytest.approx(cost, rel=1e-7)), method
        assert result.chance[0]["achieved"] == pytest.approx(kept), method


GRID = (
    horizon(4, "1 d")
    + """
Bus town { load = 50 MW }
Generator old { bus = town; p_max = 60 MW; marginal_cost = 10 USD/MWh }
Generator spare { bus = town; p_max = 60 MW; marginal_cost = 20 USD/MWh }
"""
)
DAY, DAY_OUT = 50 * 24 * 10, 50 * 24 * 10


def wear(life, more=""):
    return f"""Condition wear {{
      asset = old; remaining_life = {life}; {more}
      preventive_duration = 1 d; preventive_cost = 1000 USD; corrective_duration = 2 d; corrective_cost = 5000 USD
    }}\n"""


def test_maintenance_shares_an_outage_with_a_task_and_books_crews_at_a_price():
    crew = "Resource crew { capacity = 1; extra_cost = 100 USD/d }\n"
    task = "Task paint { asset = old; duration = 1 d; needs = { crew: 1 } }\n"
    result = solve(HEAD + GRID + crew + task + wear("2.5 d", "needs = { crew: 2 }"))
    assert result.objective == pytest.approx(4 * DAY + DAY_OUT + 1000 + 2 * 100)
    assert result.schedule["start"].nunique() == 1


def test_a_condition_works_on_a_users_own_asset():
    own = """component Pump : Asset { var q[time] in 0 .. 1; constraint: q <= available; cost lack: 700 USD * (1 - q) }
    Pump old {}\n"""
    result = solve("use failure\n" + horizon(4, "1 d") + own + wear("0.5 d", "optional = true"))
    assert result.objective == pytest.approx(5000 + 2 * 700)


def test_a_negligible_risk_is_left_out_of_operation_but_counts_in_the_chance():
    life = "discrete([2, 30] d, [0.04, 0.96])"
    promise = "scenarios { count = all }\nchance none_fail at 90 % { sum(c.fails for c in Condition) <= 0 }"
    result = solve(HEAD + GRID + wear(life, "negligible_risk = 5 %") + promise)
    assert result.objective == pytest.approx(4 * DAY + 0.04 * 5000)
    assert (result.chance[0]["achieved"], result.skipped) == (pytest.approx(0.96), ["wear"])


def test_the_dynamic_cost_matches_numerical_integration():
    from scipy import integrate, stats

    life = stats.weibull_min(2, scale=6)
    rates = [(1000 * life.sf(t) + 5000 * life.cdf(t)) / (integrate.quad(life.sf, 0, t)[0] + 10) for t in (1, 2, 3, 4)]
    text = HEAD + GRID + "scenarios { count = 40; seed = 1 }\n"
    for day in (0, 2):
        window = f"age = 10 d; earliest_start = 2027-03-0{day + 1}; latest_start = 2027-03-0{day + 1}"
        result = solve(text + wear("weibull(2, 6 d)", window))
        in_time = float((result["Condition.remaining_life"] > 24 * (day + 1)).mean())
        assert result.costs["Condition.preventive"] == pytest.approx(in_time * rates[day] * 4, rel=1e-4)


def test_a_failure_takes_out_one_unit_of_a_hydro_plant_in_its_scenario_only():
    plant = """Bus town {}
    Market m { bus = town; sell_price = 10 USD/MWh }
    HydroPlant old {
      bus = town; units = 2; volume_min = 1 hm3; volume_max = 1 hm3; volume_start = 1 hm3; inflow = 20 m3/s
      production = [
        { units: 1, flow: 0 m3/s, power: 0 MW }, { units: 1, flow: 10 m3/s, power: 10 MW },
        { units: 2, flow: 0 m3/s, power: 0 MW }, { units: 2, flow: 20 m3/s, power: 20 MW },
      ]
    }
    scenarios { count = all }\n"""
    text = (
        "use hydro, failure\n" + horizon(4, "1 d") + plant + wear("discrete([1, 30] d, [0.1, 0.9])", "optional = true")
    )
    for method in ("extensive", "benders"):
        assert solve(text, method=method).objective == pytest.approx(-20 * 96 * 10 + 0.1 * (5000 + 10 * 48 * 10))


def test_a_life_that_must_be_sampled_asks_for_scenarios():
    (fault,) = errors(HEAD + GRID + wear("weibull(2, 6 d)"))
    assert "count = 200" in fault["message"]
    assert fault["line"] == 8


def test_a_life_is_measured_by_the_clock_when_the_clocks_change():
    study = """use power, failure
    horizon { start = 2027-03-25; length = 7 d; step = 1 d; timezone = "Europe/Oslo" }
    Bus town {}
    Generator coal { bus = town; p_max = 100 MW }
    Condition wear {
      asset = coal; remaining_life = 7 d
      preventive_duration = 1 d; preventive_cost = 1000 USD; corrective_duration = 1 d; corrective_cost = 5000 USD
    }
    """
    assert solve(study).objective == pytest.approx(1000)
    promise = "chance sound at 90 % { wear.fails <= 0 }\nscenarios { count = 5 }\n"
    assert solve(study + promise + "set Condition { remaining_life = weibull(3, 9 d) }").chance[0]["basis"] == "exact"
