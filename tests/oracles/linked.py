"""Small random studies whose steps are linked, in every way that the engine has to find in the matrix."""

import numpy as np

from support import HEAD, horizon

# Not in any library: a store with a travel time, and a running total.
KILN = """
component Kiln : Asset {
  ref bus: Bus
  param order: MWh
  var draw[time]: MW in 0 MW .. 20 MW
  var stock[time]: MWh in 0 MWh .. 150 MWh
  bus.injection -= draw
  constraint outage: draw <= 20 MW * available
  constraint pile: stock == prev(stock, 90 MWh) + (delay(draw, 2 * step, 5 MW) - 7 MW) * step
  constraint output: sum(draw * step over time) >= order
}
"""
LINKS = ("store", "ramp", "commitment", "cap", "kiln", "peak", "mean_cap", "quadratic")


def linked_study(seed, links, scenarios=1, sheds=True, days=5):
    """Without shedding, some levels and some outages leave a day with no way to meet its load."""
    dice = np.random.default_rng(seed)
    steps = 3 * days
    load = dice.uniform(50, 135, steps).round().tolist()
    factor = " * uniform(0.85, 1.1)" if scenarios > 1 else ""
    shed = "; shed_cost = 700 USD/MWh" if sheds else ""
    energy = 8 * sum(load)
    parts = {
        "store": f"""Battery store {{ bus = south; p_max = {dice.integers(10, 35)} MW; level_max = 600 MWh
            level_start = {dice.integers(0, 600)} MWh; level_end = {dice.integers(0, 500)} MWh
            charge_efficiency = 85 % }}
            Task cells {{ asset = store; duration = 1 d }}""",
        "ramp": f"set Generator.coal {{ ramp = {dice.integers(2, 5)} MW/h }}",
        "commitment": """set Generator.coal { committable = true; p_min = 55 MW; min_up = 16 h; min_down = 24 h
            start_cost = 4000 USD }""",
        "cap": f"constraint cap: sum(coal.p * step over time) <= {dice.uniform(0.35, 0.6) * energy:.0f} MWh",
        "mean_cap": f"constraint mean_cap: expected(sum(gas.p * step over time)) <= {0.3 * energy:.0f} MWh",
        "kiln": KILN + f"Kiln kiln {{ bus = east; order = {dice.integers(50, 65) * steps} MWh }}",
        "peak": "cost demand: 500 USD/MW * max(gas.p over time)",
        "quadratic": "set Generator.gas { quadratic_cost = 0.1 USD/MW^2/h }",
    }
    return "\n".join(
        [
            HEAD + horizon(steps, "8 h", "period = 1 d"),
            f"scenarios {{ count = {scenarios}; seed = {seed} }}" * (scenarios > 1),
            f"Bus north {{}}\nBus south {{ load = {load} MW{factor}{shed} }}\nBus east {{ load = 10 MW{shed} }}",
            f"Line a {{ from = north; to = south; reactance = 0.1; capacity = {dice.integers(55, 90)} MW }}",
            "Line b { from = north; to = east; reactance = 0.2; capacity = 70 MW }",
            "Line c { from = east; to = south; reactance = 0.1; capacity = 60 MW }",
            "Generator coal { bus = north; p_max = 120 MW; marginal_cost = 20 USD/MWh }",
            "Generator gas { bus = south; p_max = 80 MW; marginal_cost = 50 USD/MWh }",
            f"Generator oil {{ bus = east; p_max = {dice.integers(25, 60)} MW; marginal_cost = 160 USD/MWh }}",
            "Task boiler { asset = coal; duration = 1 d }\nTask blades { asset = gas; duration = 2 d }",
            *(parts[link] for link in links),
        ]
    )
