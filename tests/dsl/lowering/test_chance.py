"""Each reformulation against enumeration, closed forms or simulation."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msched
from support import errors, horizon, solve


def samples(values, steps=1):
    """A table of (scenarios, steps) values."""
    index = pd.MultiIndex.from_product(
        [[f"s{k}" for k in range(len(values))], pd.date_range("2027-03-01", periods=steps, freq="h")],
        names=["scenario", "time"],
    )
    return {"d.csv": pd.DataFrame({"d": np.ravel(values)}, index)}


def weights_section(weights):
    return f"scenarios {{ probability = {{ {', '.join(f's{k}: {w}' for k, w in enumerate(weights))} }} }}\n"


def cheapest_cover(values, weights, level, cost):
    """Over every set of scenarios that is likely enough."""
    sets = itertools.chain.from_iterable(
        itertools.combinations(range(len(values)), k) for k in range(1, len(values) + 1)
    )
    return min(cost(values[list(kept)]) for kept in sets if weights[list(kept)].sum() >= level - 1e-12)


COVER = """param d[time]: number = read("d.csv", "d")
plan x[time] in 0 .. 100
cost stock: 1 USD * x
"""


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("row", "form"), [("x >= d", "sorted samples"), ("x / d >= 1", "big-M")])
def test_joint_samples_match_enumeration_with_unequal_weights(seed, row, form):
    rng = np.random.default_rng(seed)
    values, weights = rng.integers(1, 30, (9, 3)).astype(float), rng.dirichlet(np.ones(9) * 4)
    text = horizon(3) + COVER + weights_section(weights) + f"chance c at 70 % {{ {row} }}"
    result = solve(text, samples(values, 3))
    assert result.objective == pytest.approx(cheapest_cover(values, weights, 0.7, lambda kept: kept.max(axis=0).sum()))
    (chance,) = result.chance
    assert form in chance["reformulation"]
    assert chance["achieved"] == pytest.approx(weights @ (values <= result["x"].values + 1e-6).all(axis=1))
    assert (chance["basis"], "fresh" in chance) == ("samples", False)


@pytest.mark.parametrize("row", ["x >= d", "x / d >= 1"])
@pytest.mark.parametrize(("level", "kept"), [("90 %", 45), ("0.7", 35), ("91 %", 46), ("100 %", 50)])
def test_a_tenth_of_fifty_samples_is_five(row, level, kept):
    values = np.repeat(np.arange(1.0, 51)[:, None], 2, axis=1)
    result = solve(horizon(2) + COVER + f"chance c at {level} {{ {row} }}", samples(values, 2))
    assert (result.objective, result.chance[0]["achieved"]) == (pytest.approx(2 * kept), pytest.approx(kept / 50))


@pytest.mark.parametrize("row", ["x >= d", "x / d >= 1"])
def test_each_time_gives_each_step_its_own_quantile(row):
    values = np.random.default_rng(1).integers(1, 90, (10, 3)).astype(float)
    result = solve(horizon(3) + COVER + f"chance c at 80 % each time {{ {row} }}", samples(values, 3))
    assert result["x"].values == pytest.approx(np.sort(values, axis=0)[7])


def test_samples_that_reach_only_a_chance_constraint_on_the_plan_copy_nothing():
    text = (
        horizon(3)
        + COVER
        + "var y[time] in 0 .. 9\nconstraint: y >= x / 20\ncost y: y * 1 USD\nchance c at 80 % { x >= d }"
    )
    structure = msched.compile_text(text, samples(np.arange(60.0).reshape(20, 3), 3)).summary()["structure"]
    assert (structure["scenarios"], structure["subproblems"]) == (20, structure["time_blocks"])


def test_a_chance_constraint_on_operation_excuses_the_dearest_scenarios():
    values = np.array([[5.0], [9], [2], [7], [4]])
    text = horizon(1) + COVER.replace("plan x", "var x") + "chance c at 60 % { x >= d }"
    assert solve(text, samples(values)).objective == pytest.approx((5 + 2 + 4) / 5)


NORMAL = (
    horizon(3)
    + """param e[time]: MW = normal([10, 20, 30] MW, 3 MW)
param f: MW = normal(0 MW, 4 MW)
plan x[time]: MW in 0 MW .. 500 MW
cost stock: 1 USD/MW * x
"""
)


def test_a_normal_term_takes_its_exact_quantile_with_no_samples():
    result = solve(NORMAL + "chance c at 95 % each time { x >= e + f }")
    assert result["x"].values == pytest.approx(np.array([10, 20, 30]) + 5 * stats.norm.ppf(0.95))
    assert (result.chance[0]["basis"], result.chance[0]["achieved"]) == ("exact", 0.95)


def test_normal_terms_summed_over_time_keep_their_independence():
    result = solve(NORMAL + "chance c at 90 % { sum(x over time) >= sum(e + f over time) }")
    assert result.objective == pytest.approx(60 + math.sqrt(3 * 3**2 + (3 * 4) ** 2) * stats.norm.ppf(0.9))


def test_the_probability_achieved_is_the_least_over_time():
    result = solve(NORMAL + "constraint: x >= 40 MW\nchance c at 60 % each time { x >= e + f }")
    assert result.chance[0]["achieved"] == pytest.approx(stats.norm.cdf(2))


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ("{ x >= e }", "several normal rows"),
        ("each time { x * e >= 1 MW^2 }", "multiplies a variable"),
    ],
)
def test_other_forms_need_samples_and_say_why(rows, reason):
    (fault,) = errors(NORMAL + f"chance c at 90 % {rows}")
    assert reason in fault["message"]
    assert "count = 200" in fault["message"]


def test_a_sampled_distribution_is_checked_on_fresh_samples():
    result = solve(NORMAL + "scenarios { count = 60; seed = 2 }\nchance c at 90 % { x >= e }")
    (chance,) = result.chance
    truth = stats.norm.cdf(result["x"].values, [10, 20, 30], 3).prod()
    low, high = chance["fresh"]["interval"]
    assert low - 0.002 < truth < high + 0.002
    assert high - low < 0.02
    assert chance["achieved"] >= 0.9


def test_a_chance_constraint_in_a_component_holds_for_each_instance():
    text = (
        horizon(1)
        + """
    component Stock {
      param need: MW
      param level: %
      plan x: MW in 0 MW .. 99 MW
      cost held: x * 1 USD/MW
      chance enough at level { x >= need }
    }
    Stock a { need = normal(10 MW, 1 MW); level = 90 % }
    Stock b { need = normal(20 MW, 2 MW); level = 99 % }"""
    )
    result = solve(text)
    assert result["Stock.x"].values == pytest.approx(stats.norm.ppf([0.9, 0.99], [10, 20], [1, 2]))
    assert [chance["name"] for chance in result.chance] == ["Stock.enough[a]", "Stock.enough[b]"]


def test_a_probability_out_of_range_is_a_fault():
    assert "95 %" in errors(NORMAL + "chance c at 95 each time { x >= e }")[0]["message"]


MEANS = [2.5, 3.0, 4.0, 5.0, 6.0]


def wearing(rows, form=""):
    """Maintenance gets cheaper the later it comes; failures are free, so only the promise holds it back."""
    text = "use failure\n" + horizon(4, "1 d") + "scenarios { count = 3; seed = 1 }\n"
    text += "component Pump : Asset { param size: number }\ncomponent Valve : Asset {}\n"
    for k, mean in enumerate(MEANS):
        text += f"Pump a{k} {{ size = {k + 1} }}\n" if k < 3 else f"Valve a{k} {{}}\n"
        text += f"""Condition c{k} {{
          asset = a{k}; remaining_life = inverse_gaussian({mean} d, 30 d); optional = true
          preventive_duration = 1 d; preventive_cost = 0 USD; corrective_duration = 1 d; corrective_cost = 0 USD
        }}
        cost haste{k}: c{k}.start * (horizon.end - period.start) * {k + 2} USD/d
        """
    return text + f"chance safe at 85 % {form} {{\n{rows}\n}}"


def enumerate_counts(is_acceptable):
    """The cheapest plan's cost and probability, over all plans and all sets of failures."""
    risks = [stats.invgauss(mean / 30, scale=30).cdf([1, 2, 3, 4, 4]) for mean in MEANS]
    outcomes = np.array([o for o in itertools.product([0, 1], repeat=len(MEANS)) if is_acceptable(np.array(o))])
    plans = []
    for plan in itertools.product(range(5), repeat=len(MEANS)):
        chances = np.array([risk[day] for risk, day in zip(risks, plan, strict=True)])
        kept = np.where(outcomes, chances, 1 - chances).prod(axis=1).sum()
        plans += [(sum((4 - day) * (k + 2) for k, day in enumerate(plan)), kept)] * bool(kept >= 0.85)
    return min(plans)[0], [kept for cost, kept in plans if cost == min(plans)[0]]


PUMPS, VALVES = (f"sum(c.fails for c in Condition if c.asset is {kind})" for kind in ("Pump", "Valve"))


@pytest.mark.parametrize(
    ("rows", "is_acceptable"),
    [
        (f"{PUMPS} + {VALVES} <= 1", lambda o: o.sum() <= 1),
        (f"{PUMPS} <= 1\n{VALVES} <= 0", lambda o: o[:3].sum() <= 1 and not o[3:].any()),
        (f"{PUMPS} <= 1\n2 >= sum(c.fails for c in Condition)", lambda o: o[:3].sum() <= 1 and o.sum() <= 2),
        (
            "sum(p.size * c.fails for p in Pump for c in Condition if c.asset == p) <= 2",
            lambda o: o[:3] @ [1, 2, 3] <= 2,
        ),
    ],
)
def test_counts_of_failures_are_exact_whatever_the_samples(rows, is_acceptable):
    cost, probabilities = enumerate_counts(is_acceptable)
    result = solve(wearing(rows))
    assert (result.objective, result.chance[0]["basis"]) == (pytest.approx(cost), "exact")
    assert np.isclose(result.chance[0]["achieved"], probabilities).any()


def test_the_exact_probability_agrees_with_simulation():
    result = solve(wearing(f"{PUMPS} + {VALVES} <= 1"))
    starts = result["Condition.start"].values
    deadlines = np.where(starts.any(axis=1), starts.argmax(axis=1) + 1, 4)
    lives = np.random.default_rng(0).wald(MEANS, 30, (200_000, len(MEANS)))
    assert result.chance[0]["achieved"] == pytest.approx(((lives <= deadlines).sum(axis=1) <= 1).mean(), abs=0.003)


@pytest.mark.parametrize("rows", [f"{PUMPS} + {VALVES} <= 1", f"{PUMPS} <= 1\n{VALVES} <= 0"])
def test_the_safe_approximations_are_conservative_and_say_so(rows):
    exact, safe = solve(wearing(rows)), solve(wearing(rows, "using safe"))
    assert safe.objective > exact.objective
    assert safe.chance[0]["achieved"] > 0.85
    assert (safe.chance[0]["conservative"], exact.chance[0]["conservative"]) == (True, False)


def test_an_export_holds_the_exact_count(tmp_path):
    import highspy

    program = msched.compile_text(wearing(f"{PUMPS} + {VALVES} <= 1"))
    assert program.export(tmp_path / "model.lp") == []
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(enumerate_counts(lambda o: o.sum() <= 1)[0])


@pytest.mark.parametrize(
    ("units", "limit", "published"), [(3, 1, (0.05, 0.10)), (10, 3, (0.55, 0.72)), (19, 6, (2.05, 2.41))]
)
def test_the_safe_bound_gives_the_right_hand_sides_of_basciftci_table_1(units, limit, published):
    from msched.dsl.lowering.chance.counted import safe_mean

    assert [safe_mean(units, limit, risk) for risk in (0.05, 0.10)] == pytest.approx(published, abs=0.006)
