"""Each component against a calculation by hand."""

import math

import pytest

from support import errors, horizon, solve

WELL = "Well w { node = a; flow_max = 500 m3/s; price = 0.1 USD/m3 }\n"
PIPE = "Pipe p { from = a; to = b; resistance = 1 bar^2*s^2/m^6 }\n"


def study(body, steps=1, a=(50, 50), b=(30, 70), demand="20 m3/s", well=WELL):
    return (
        f"use gas, maintenance\n{horizon(steps)}{well}"
        f"GasNode a {{ pressure_min = {a[0]} bar; pressure_max = {a[1]} bar }}\n"
        f"GasNode b {{ pressure_min = {b[0]} bar; pressure_max = {b[1]} bar; demand = {demand}\n"
        "shed_cost = 1 USD/m3 }\n" + body
    )


def run(body, **more):
    result = solve(study(body, **more), gap=1e-6)
    assert result.status == "optimal"
    return result


def values(result, name):
    return pytest.approx(result[name].values.ravel().tolist(), rel=1e-5, abs=1e-4)


def papay(pressure, temperature):
    reduced, warmth = pressure / 45.9293, temperature / 188.55
    return 1 - 3.52 * reduced * math.exp(-2.26 * warmth) + 0.274 * reduced**2 * math.exp(-1.878 * warmth)


def test_parallel_pipes_share_the_flow_and_results_show_pressures():
    result = run(PIPE + "Pipe q { from = b; to = a; resistance = 4 bar^2*s^2/m^6 }", demand="90 m3/s")
    assert values(result, "Pipe.flow") == [40, -20]
    assert values(result, "GasNode.pressure") == [50, 30]
    assert not [name for name in result.keys() if "squared" in name]  # noqa: SIM118


@pytest.mark.parametrize(
    ("arc", "drag"),
    [
        ("Pipe p { length = 80 km; roughness = 0.05 mm", 80e3 / 0.5 / (2 * math.log10(500 / 0.05) + 1.138) ** 2),
        ("Pipe p { length = 80 km; friction_factor = 0.01", 80e3 / 0.5 * 0.01),
        ("Resistor p { drag = 300", 300),
        ("Pipe p { length = 0 km; friction_factor = 0.01", 0),
    ],
)
def test_resistance_follows_from_geometry(arc, drag):
    result = run(arc + "; from = a; to = b; diameter = 500 mm }\nGas g { density = 0.8 kg/m3; temperature = 15 degC }")
    work = 101325 * papay(50, 288.15) * 288.15 / (papay(1.01325, 273.15) * 273.15)
    resistance = 16 * drag * 0.8 * work / (math.pi**2 * 0.5**4) / 1e10
    assert values(result, "GasNode.pressure") == [50, math.sqrt(2500 - resistance * 400)]


@pytest.mark.parametrize("arc", [PIPE, "ShortPipe p { from = a; to = b }", "Valve p { from = b; to = a }"])
def test_an_arc_that_is_out_carries_nothing(arc):
    result = run(arc + "\nTask t { asset = p; duration = 1 h }", steps=2, demand="[20, 5] m3/s")
    assert values(result, "GasNode.shed") == [0, 0, 0, 5]


def test_a_pipe_that_is_out_ties_no_pressures():
    assert run(PIPE + "Task t { asset = p; duration = 1 h }", b=(60, 70)).objective == pytest.approx(72000)
    assert solve(study(PIPE, b=(60, 70))).status == "infeasible"


def test_a_valve_stays_closed_between_unlike_pressures():
    assert values(run("Valve v { from = a; to = b }", b=(20, 30)), "Valve.flow") == [0]


@pytest.mark.parametrize(
    ("limits", "flow"),
    [
        ("", 20),
        ("ratio_min = 0.7", 0),
        ("drop_max = 19 bar", 0),
        ("drop_max = 21 bar", 20),
        ("drop_min = 31 bar", 0),
        ("drop_min = 29 bar", 20),
        ("inlet_min = 51 bar", 0),
        ("outlet_max = 19 bar", 0),
        ("flow_max = 7 m3/s", 7),
    ],
)
def test_a_control_valve_keeps_to_its_limits(limits, flow):
    assert values(run(f"ControlValve v {{ from = a; to = b; {limits} }}", b=(20, 30)), "ControlValve.flow") == [flow]


@pytest.mark.parametrize(("ratio", "flow"), [(1.99, 0), (2.0, 20)])
def test_ratios_are_of_absolute_pressures(ratio, flow):
    gauges = "set GasNode.a { pressure_min = 4 barg; pressure_max = 4 barg }\nset GasNode.b { pressure_min = 9 barg }\n"
    result = run(gauges + f"Compressor c {{ from = a; to = b; ratio_max = {ratio}; flow_max = 50 m3/s }}")
    assert values(result, "Compressor.flow") == [flow]


@pytest.mark.parametrize(
    ("settings", "outlet", "sign"),
    [
        ("from = a; to = b", 60, 1),
        ("from = a; to = b; rise_min = 14 bar", 64, 1),
        ("from = b; to = a; reversible = true", 60, -1),
    ],
)
def test_a_compressor_burns_gas_from_its_inlet(settings, outlet, sign):
    body = f"Compressor c {{ {settings}; ratio_max = 1.5; flow_max = 50 m3/s; efficiency = 30 % }}\n"
    result, kappa = run(body + "Gas g { compressibility = 0.9 }", b=(60, 70)), 0.296 / 1.296
    fuel = 101325 * 0.9 * 283.15 / 273.15 / (kappa * 0.3 * 35.28e6) * ((outlet / 50) ** kappa - 1) * 20
    assert values(result, "Compressor.fuel") == [fuel]
    assert values(result, "Well.flow") == [20 + fuel]
    assert values(result, "Compressor.flow") == [20 * sign]


@pytest.mark.parametrize(
    ("settings", "outlet", "shed"),
    [
        ("from = b; to = a", (60, 70), 20),
        ("from = a; to = b; rise_max = 9 bar", (60, 70), 20),
        ("from = a; to = b; rise_max = 11 bar", (60, 70), 0),
        ("from = b; to = a; bypass = true", (50, 70), 0),
        ("from = b; to = a; bypass = true", (51, 70), 20),
    ],
)
def test_what_a_compressor_lets_through(settings, outlet, shed):
    result = run(f"Compressor c {{ {settings}; ratio_max = 1.5; flow_max = 50 m3/s }}", b=outlet)
    assert values(result, "GasNode.shed") == [0, shed]


@pytest.mark.parametrize(
    ("settings", "extra"),
    [
        ("start_cost = 10 USD", 10),
        ("start_cost = 10 USD; initially_on = false", 20),
        ("min_down = 2 h", 0.9 * 3600 * 10),
    ],
)
def test_starts_and_minimum_times(settings, extra):
    """The least flow stops it while nothing is demanded."""
    body = f"Compressor c {{ from = a; to = b; ratio_max = 1.5; flow_min = 5 m3/s; flow_max = 50 m3/s; {settings} }}"
    assert run(body, steps=3, demand="[20, 0, 10] m3/s").objective == pytest.approx(360 * 30 + extra)


def test_a_store_loses_gas_both_ways():
    store = """GasStore s { node = b; level_max = 1 hm3; level_start = 0 hm3; injection_max = 50 m3/s
      withdrawal_max = 50 m3/s; injection_efficiency = 80 %; withdrawal_efficiency = 50 %
      withdrawal_cost = 0.01 USD/m3 }"""
    result = run(PIPE + store, steps=2, demand="[0, 48] m3/s")
    assert values(result, "GasStore.injection") == [20, 0]
    assert result.objective == pytest.approx(360 * 60 + 36 * 8, rel=1e-5)


def test_wells_have_least_flows_and_stepwise_prices_and_gas_served_earns():
    wells = """Well w { node = a; flow_max = 30 m3/s
        offers = [{ size: 5 m3/s, price: 0.1 USD/m3 }, { size: 25 m3/s, price: 0.2 USD/m3 }] }
      Well forced { node = a; flow_min = 3 m3/s; flow_max = 9 m3/s; price = 0.5 USD/m3 }\n"""
    result = run(PIPE + "set GasNode { tariff = 0.3 USD/m3 }", well=wells)
    assert result.objective == pytest.approx(3600 * (0.5 + 12 * 0.2 + 1.5 - 20 * 0.3))


def test_gas_can_be_stated_by_mass_or_energy():
    gas = "Gas g { density = 0.8 kg/m3; heating_value = 40 MJ/m3 }\n"
    result = run(PIPE + gas, demand="8 kg/s / g.density + 400 MW / g.heating_value")
    assert values(result, "Pipe.flow") == [20]


@pytest.mark.parametrize(
    ("rates", "output"),
    [("", 400), ("quadratic_heat_rate = 1.8 m3/MW^2/h", 200), ("no_load_fuel = 36000 m3/h", 300)],
)
def test_a_pipe_limits_a_power_plant(rates, output):
    power = f"""Bus x {{ load = 500 MW; shed_cost = 1000 USD/MWh }}; Generator g {{ bus = x; p_max = 500 MW }}
      FuelLink f {{ generator = g; node = b; heat_rate = 360 m3/MWh; {rates} }}"""
    assert values(run(PIPE + power, demand="0 m3/s"), "Generator.p") == [output]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("Pipe p { from = a; to = b; length = 3 km }", "resistance is not known"),
        ("Pipe p { from = a; to = a; resistance = 1 bar^2*s^2/m^6 }", "both ends"),
        ("Compressor c { from = a; to = b; ratio_max = 1.2 }", "no flow_max"),
        ("Compressor c { from = a; to = b; ratio_max = 0.9; flow_max = 1 m3/s }", "ratio_min <= ratio_max"),
        ("GasStation s { from = a; to = b }", "only a base"),
        ("Gas one {}; Gas two {}", "one gas"),
    ],
)
def test_faults_name_the_repair(body, words):
    assert words in " ".join(error["message"] for error in errors(study(body)))
