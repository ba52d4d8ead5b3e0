"""Prices under the pipe law, against what a little more load really costs."""

import pytest

from support import horizon, solve

STUDY = """use gas
    {horizon}
    Bus town {{ load = {load} MW; shed_cost = 900 USD/MWh }}
    Generator ccgt {{ bus = town; p_max = 300 MW }}
    GasNode field {{ pressure_min = 40 bar; pressure_max = 50 bar }}
    GasNode port {{ pressure_min = 40 bar; pressure_max = 50 bar }}
    GasNode gate {{ pressure_min = 42 bar; pressure_max = 50 bar }}
    Well cheap {{ node = field; flow_max = 20 m3/s; price = 0.1 USD/m3 }}
    Well dear {{ node = port; flow_max = 20 m3/s; price = 0.3 USD/m3 }}
    Pipe long {{ from = field; to = gate; resistance = 60 bar^2*s^2/m^6 }}
    Pipe short {{ from = port; to = gate; resistance = 10 bar^2*s^2/m^6 }}
    FuelLink fuel {{ generator = ccgt; node = gate; heat_rate = 200 m3/MWh }}
"""


@pytest.mark.parametrize("load", [40, 120])
def test_the_price_of_power_follows_the_gas_that_the_pipes_can_bring(load):
    base, more = (solve(STUDY.format(horizon=horizon(1), load=value), gap=1e-7) for value in (load, load + 1))
    assert base["Bus.price"].item() == pytest.approx(more.objective - base.objective, rel=1e-3)
