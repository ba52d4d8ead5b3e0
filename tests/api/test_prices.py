"""Prices against finite differences. The optimum is convex in a right side, so a price lies between its two slopes."""

import numpy as np
import pandas as pd
import pytest

import msched
from support import HEAD, horizon, solve

NUDGE = 0.01
STEPS, WEIGHTS = 2, np.array([0.25, 0.75])
INDEX = pd.MultiIndex.from_product(
    [["a", "b"], pd.date_range("2027-03-01", periods=STEPS, freq="h")], names=["scenario", "time"]
)
BUSES = ["n0", "n1", "n2"]


def random_grid(random):
    """A meshed grid with a line out, and at random a quota, wind that is promised ahead, and a derated unit."""
    text = HEAD + horizon(STEPS) + "scenarios { probability = { a: 0.25, b: 0.75 } }\n"
    for bus in BUSES:
        text += f'Bus {bus} {{ load = read("loads.csv", "{bus}") MW }}\n'
        cost = random.integers(60, 99)
        text += f"Generator dear_{bus} {{ bus = {bus}; p_max = 150 MW; marginal_cost = {cost} USD/MWh }}\n"
    text += f"Generator coal {{ bus = n0; p_max = {random.choice([70, 400])} MW; marginal_cost = 20 USD/MWh }}\n"
    for number, (start, end) in enumerate([(0, 1), (0, 2), (1, 0), (1, 2)]):
        limit = random.choice(["", "capacity = 90 MW", "capacity = 17 MW"])
        text += f"Line l{number} {{ from = n{start}; to = n{end}; reactance = 0.1 pu; {limit} }}\n"
    text += f"Task out {{ asset = l{random.integers(4)}; duration = 1 h; fixed_start = 2027-03-01 }}\n"
    extras = [
        f"constraint quota: expected(sum(coal.p * step over time)) <= {random.integers(20, 120)} MWh\n",
        f"ScheduledWind wind {{ bus = n1; p_max = {random.choice([25, 300])} MW; potential = 300 MW }}\n",
        "Task half { asset = coal; duration = 1 h; derate = 50 %; fixed_start = 2027-03-01 }\n"
        "Task more { asset = coal; duration = 1 h; derate = 70 %; fixed_start = 2027-03-01 }\n",
    ]
    return text + "".join(extra for extra in extras if random.random() < 0.5)


def solved(text, loads):
    return solve(text, {"loads.csv": pd.DataFrame(loads.reshape(-1, len(BUSES)), INDEX, BUSES)})


def assert_between_slopes(predicted, cost, cost_at):
    below, above = (cost - cost_at(-NUDGE)) / NUDGE, (cost_at(NUDGE) - cost) / NUDGE
    assert below - 1e-3 <= predicted <= above + 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_bus_prices_are_slopes_of_the_optimum(seed):
    random = np.random.default_rng(seed)
    text = random_grid(random)
    loads = random.uniform(5, 50, (len(WEIGHTS), STEPS, len(BUSES)))
    result = solved(text, loads)
    prices = result["Bus.price"].transpose("scenario", "time", "Bus").to_numpy()
    for direction in random.uniform(-1, 1, (2, *loads.shape)):
        predicted = WEIGHTS @ (prices * direction).sum(axis=(1, 2))
        assert_between_slopes(
            predicted, result.objective, lambda by, along=direction: solved(text, loads + by * along).objective
        )


@pytest.mark.parametrize("seed", range(8))
def test_the_duals_of_when_rows_and_of_rows_on_the_plan_are_slopes_of_the_optimum(seed):
    random = np.random.default_rng(seed)
    senses, states = random.choice(["<=", ">=", "=="], 3), random.integers(0, 2, 3)
    factors, costs, sides = random.uniform(0.2, 1, (3, 3)), random.uniform(-3, 3, 3), random.uniform(3, 6, 4)

    def study(sides):
        text = "plan x0: MW in 0 MW .. 20 MW\nvar x1: MW in -50 MW .. 20 MW\nvar x2: kW in -50 MW .. 20 MW\n"
        text += f"constraint r3: x0 <= {sides[3]} MW\noutput d3: USD/MW = dual(r3)\n"
        for row in range(3):
            total = " + ".join(f"{factors[row, column] + 2 * (row == column)} * x{column}" for column in range(3))
            text += f"var on{row}: binary\nconstraint: on{row} == {states[row]}\n"
            text += f"constraint r{row}: when on{row}: {total} {senses[row]} {sides[row]} MW\n"
            text += f"cost c{row}: {costs[row]} USD/MW * x{row}\noutput d{row}: USD/MW = dual(r{row})\n"
        return text

    result, direction = solve(study(sides)), random.uniform(-1, 1, 4)
    predicted = sum(float(result[f"d{row}"]) * direction[row] for row in range(4))
    assert_between_slopes(predicted, result.objective, lambda by: solve(study(sides + by * direction)).objective)


TOWN = (
    HEAD
    + horizon(1)
    + """
scenarios { count = all }
Bus town { load = discrete([100, 120] MW, [0.5, 0.5]) }
Generator coal { bus = town; p_max = 110 MW; marginal_cost = 20 USD/MWh }
Generator gas { bus = town; p_max = 200 MW; marginal_cost = 80 USD/MWh }
"""
)
QUOTA = "constraint quota: expected(sum(coal.p * step over time)) <= 50 MWh\noutput worth: USD/MWh = dual(quota)\n"


def prices_of(result):
    return np.ravel(result["Bus.price"]).tolist()


def test_a_quota_on_an_expectation_has_a_price_and_sets_that_of_the_bus():
    result = solve(TOWN + QUOTA)
    assert (*prices_of(result), float(result["worth"])) == pytest.approx((80, 80, -60))


def test_a_model_that_was_edited_is_priced_alike():
    program = msched.compile_text(TOWN + QUOTA)
    program.model.add_variables(0, 1, name="spare")
    program.model.add_constraints(program.model.variables["spare"] >= 0.5)
    assert prices_of(program.solve(solver="highs", workers=1)) == pytest.approx([80, 80])


@pytest.mark.parametrize(
    "objective",
    [
        "minimize max(cost over scenario)",
        "let worst = max(cost over scenario)\nminimize worst",
        "let total = cost\nlet worst = max(total over scenario)\nminimize 0.5 * worst + 0.5 * expected(total)",
        "let usual = quantile(cost, 50 %)\nminimize usual",
        "let risk = cvar(cost, 50 %)\nminimize risk",
        "let total = cost\nlet risk = 0.3 * cvar(total, 50 %)\nminimize 0.7 * total + risk",
        "let mean_cost = expected(cost)\nminimize mean_cost",
    ],
)
def test_under_a_risk_measure_prices_are_those_of_the_cost(objective):
    assert prices_of(solve(TOWN + objective)) == pytest.approx([20, 80])


def test_a_named_expression_that_a_cost_shares_with_a_risk_measure_keeps_its_rows():
    fee = "let excess = max(sum(coal.p over time) - 60 MW, 0 MW)\ncost fee: 5 USD/MW * excess\n"
    result = solve(TOWN + fee + "minimize max(cost + 1 USD/MW * excess over scenario)")
    assert prices_of(result) == pytest.approx([25, 80])


def test_a_plan_that_was_chosen_against_risk_is_priced_as_it_stands():
    """The mean cost is least with 5 MW of reserve, which would price the high load at 65. The worst case buys 8 MW."""
    reserve = """
Generator oil { bus = town; p_max = 5 MW; marginal_cost = 50 USD/MWh }
plan bought: MW in 0 MW .. 8 MW
var called[time]: MW in 0 MW .. 8 MW
town.injection += called
constraint: called <= bought
cost option: 20 USD/MW * bought
cost calling: 25 USD/MWh * called * step
"""
    assert prices_of(solve(TOWN + reserve)) == pytest.approx([20, 65])
    assert prices_of(solve(TOWN + reserve + "minimize cvar(cost, 50 %)")) == pytest.approx([20, 50])


def test_a_when_row_has_a_price_in_each_step_in_which_it_holds():
    text = horizon(2) + "var on[time]: binary\nvar x in 0 .. 10\nconstraint: on == step.first\n"
    text += "constraint need: when on: x >= 4\ncost buying: 3 USD * x\noutput price[time]: USD = dual(need)"
    assert np.ravel(solve(text)["price"]).tolist() == pytest.approx([3, 0])
