import pytest
from language_support import GRID, Bound

from msched.dsl.faults import InputError
from msched.dsl.units import parse_unit
from support import errors, solve


@pytest.mark.parametrize(
    ("written", "same"),
    [
        ("6 week", "1008 h"),
        ("90 %", "0.9"),
        ("1 GWh", "3600 GJ"),
        ("1 hm3", "1e9 L"),
        ("1 m3/s", "0.0864 hm3/d"),
        ("1 m³/s", "1 m^3/s"),
        ("1 MMBtu", "0.29307107 MWh"),
        ("3412.1416 Btu/kWh", "1"),
        ("1 USD/(kW*d)", "7 kUSD/MW/week"),
        ("1 bar", "14.503774 psi"),
        ("1 bar", "1e5 kg/m/s^2"),
        ("0 barg", "101.325 kPa"),
        ("-5 degC", "268.15 K"),
        ("1 bar^2*s^2/m^6", "1e10 Pa^2*s^2/m3^2"),
        ("1 MMcf", "28316.8466 m3"),
        ("180 deg", "3.14159265 rad"),
        ("1 Mt", "2.20462262e9 lb"),
    ],
)
def test_conversions_match_published_factors(written, same):
    bound = Bound(f"{GRID}param a = {written}\nparam b = {same}\nparam ratio: number = a / b")
    assert bound["ratio"] == pytest.approx(1, rel=1e-7)


@pytest.mark.parametrize("text", ["mW", "MBtu", "MW/", "MW^", "barg/s", "USD/EUR", "month", "J^99", "XXX", ""])
def test_what_is_not_a_unit(text):
    with pytest.raises(InputError):
        parse_unit(text)


@pytest.mark.parametrize("value", ["40 barg + 2 barg", "normal(40 barg, 2 barg)"])
def test_a_gauge_pressure_is_not_a_difference(value):
    (fault,) = errors(f"{GRID}param x: bar = {value}")
    assert "in bar" in fault["message"]


def test_any_one_currency_will_do():
    text = GRID + "set Bus { load = 1 MW; shed_cost = 2 kNOK/MWh }\ncost fee: 5 NOK"
    assert solve(text).objective == pytest.approx(6005)
