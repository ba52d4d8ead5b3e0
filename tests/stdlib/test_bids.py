"""Gas-aware commitment against enumeration on one bus and one gas node, where merit orders give every answer."""

import itertools
import json
import math
import random

import pytest

import msched
from support import ROOT, command, errors, horizon, solve

EXAMPLE = ROOT / "examples" / "gas_aware_commitment.msched"
OIL, HOMES, SHED_COST, HEAT_RATE, BLOCK, NO_LOAD = 150, 10, 4.0, 180, 40, 200


def random_case(seed):
    draw = random.Random(seed)
    bids = [sorted(round(draw.uniform(22, 60), 2) for _ in range(2)) for _ in range(3)]
    wells = [
        (round(HOMES + draw.uniform(1, 5), 2), 0.1),
        (round(draw.uniform(1, 5), 2), round(draw.uniform(0.12, 0.3), 3)),
    ]
    return bids, [draw.choice((-0.2, 0, 0.2)) for _ in bids], wells, round(draw.uniform(130, 230), 1)


def text_of(bids, aversions, wells, load, more=""):
    lines = [
        f"use bids\n{horizon(1)}Bus town {{ load = {load} MW }}",
        f"Generator oil {{ bus = town; p_max = 300 MW; marginal_cost = {OIL} USD/MWh }}",
        "GasNode hub { pressure_min = 1 bar; pressure_max = 2 bar",
        f"demand = {HOMES} m3/s; shed_cost = {SHED_COST} USD/m3 }}",
        "GasZone zone { nodes = hub }",
    ]
    lines += [f"Well w{k} {{ node = hub; flow_max = {w[0]} m3/s; price = {w[1]} USD/m3 }}" for k, w in enumerate(wells)]
    for k, (prices, aversion) in enumerate(zip(bids, aversions, strict=True)):
        offers = ", ".join(f"{{ size: {BLOCK} MW, price: {price} USD/MWh }}" for price in prices)
        lines += [
            f"Generator g{k} {{ bus = town; p_max = {2 * BLOCK} MW; committable = true",
            f"no_load_cost = {NO_LOAD} USD/h; offers = [{offers}] }}",
            f"FuelLink f{k} {{ generator = g{k}; node = hub; heat_rate = {HEAT_RATE} m3/MWh }}",
            f"Bid b{k} {{ fuel = f{k}; zone = zone; risk_aversion = {aversion} }}",
        ]
    return "\n".join([*lines, more])


def outcome(bids, aversions, wells, load, counts):
    """The cost of power, the price of gas, and whether the bids stand, with so many blocks of each selected."""
    used_up = [price for prices, count in zip(bids, counts, strict=True) for price in prices[: max(count - 1, 0)]]
    cost, left = NO_LOAD * sum(map(bool, counts)) + BLOCK * sum(used_up), load - BLOCK * len(used_up)
    for price in sorted(prices[count - 1] for prices, count in zip(bids, counts, strict=True) if count):
        cost, left = cost + price * min(left, BLOCK), left - min(left, BLOCK)
    drawn = HOMES + (load - left) * HEAT_RATE / 3600
    price = wells[0][1] if drawn <= wells[0][0] else wells[1][1] if drawn <= wells[0][0] + wells[1][0] else SHED_COST
    stands = all(HEAT_RATE * price <= (1 - a) * p[n - 1] for p, a, n in zip(bids, aversions, counts, strict=True) if n)
    return cost + OIL * left, price, stands


def test_both_methods_match_enumeration():
    *plant, load = random_case(1)
    loads, choices = [load, 141.3], list(itertools.product(range(3), repeat=3))
    steps = [[outcome(*plant, load, counts) for counts in choices] for load in loads]
    costs, prices, _ = zip(*(min(found for found in step if found[2]) for step in steps), strict=True)
    assert (cost := sum(costs)) > sum(min(step)[0] for step in steps)
    program = msched.compile_text(text_of(*plant, loads).replace(horizon(1), horizon(len(loads))))
    for method in ("extensive", "bilevel-benders"):
        result = program.solve(solver="highs", method=method, gap=1e-7)
        assert (result.objective, *result["GasZone.price"].values.ravel()) == pytest.approx((cost, *prices))
        assert (float(result["power_cost"]), float(result["bid_loss"])) == pytest.approx((cost, 0))


def test_todays_practice_and_its_loss_by_hand():
    case = [[30, 40]], [0], [(12, 0.1), (0, 0.2)], 60
    result = solve(text_of(*case, "set GasZone { anticipated = false }"))
    # 60 MW burn 3 m3/s, of which the well has 2: the homes go short, and gas costs what that does.
    assert result.objective == pytest.approx(NO_LOAD + 40 * 30 + 20 * 40)
    assert float(result["gas_cost"]) == pytest.approx(3600 * (12 * 0.1 + 1 * SHED_COST))
    assert float(result["bid_loss"]) == pytest.approx((HEAT_RATE * SHED_COST - 40) * 60)
    assert result["Bus.price"].item() == pytest.approx(40)
    assert "b0: it is committed at a loss of 40800 USD" in result.warnings[0]["message"]


def test_the_example_shows_what_anticipating_gas_prices_is_worth():
    program = msched.compile(EXAMPLE)
    aware, whole = (program.solve(solver="highs", method=method) for method in ("bilevel-benders", "extensive"))
    assert (aware.status, whole.status) == ("optimal", "optimal")
    assert aware.objective == pytest.approx(whole.objective)
    practice = solve(EXAMPLE.read_text().replace("gas_aware = true", "gas_aware = false"))
    assert float(aware["bid_loss"]) == 0
    assert 0 < aware.objective - practice.objective < float(practice["bid_loss"])
    assert aware["GasZone.price"].max() < 0.2 < 2 < practice["GasZone.price"].max()


def test_ramps_and_maintenance_are_the_leaders_and_a_plan_can_be_priced(tmp_path):
    more = """use maintenance
    set Generator.g0 { ramp = 10 MW/h; start_ramp = 20 MW; initially_on = false }
    Task service { asset = w0; duration = 1 h }
    Well dear { node = hub; flow_max = 50 m3/s; price = 1 USD/m3 }"""
    text = text_of([[30, 40]], [0], [(20, 0.1), (0, 0.2)], 60, more).replace(horizon(1), horizon(3))
    (study := tmp_path / "study.msched").write_text(text)
    # Gas is too dear while the well is out. The plant gives 20 and then 30 MW in two hours on end, or 20 in each.
    best, split = (2 * NO_LOAD + 30 * given + OIL * (180 - given) for given in (50, 40))
    assert solve(text).objective == pytest.approx(best)
    code, out, _ = command("why", study, "service", "--start", "2027-03-01T01:00", "--json", "--solver", "highs")
    assert (code, json.loads(out)["objective"]) == (0, pytest.approx(split))


def test_a_rising_heat_rate_makes_the_last_megawatt_hour_dearer():
    text = text_of([[30, 31]], [0], [(50, 0.1), (0, 0.2)], 75, "set FuelLink { quadratic_heat_rate = 1 m3/MW^2/h }")
    # At 75 MW the gas for one more MWh would cost (180 + 150) * 0.1, above the bid of 31.
    result = solve(text + "\nfollower gas_market using relaxation", gap=1e-6)
    assert result.objective == pytest.approx(NO_LOAD + 40 * 30 + 35 * OIL)
    assert not math.isnan(result["Bid.fuel_price"].item())


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        (
            "GasNode far { pressure_min = 1 bar; pressure_max = 2 bar }\n"
            "Pipe p { from = hub; to = far; resistance = 1 bar^2*s^2/m^6 }",
            "follower gas_market using relaxation",
        ),
        (
            "component Solar { var p[time]: MW in 0 MW .. 5 MW; ref bus: Bus; bus.injection += p }\n"
            "Solar s { bus = town }",
            "follower dispatch { decides Solar.p }",
        ),
        ("Bid again { fuel = f0; zone = zone }", "has another bid"),
    ],
)
def test_a_fault_names_its_repair(more, expected):
    assert expected in errors(text_of(*random_case(0), more))[0]["message"]
