"""Warnings about likely slips."""

import pytest

import msched
from support import HEAD, horizon


def warnings(text):
    return [(note["line"], note["message"]) for note in msched.compile_text(HEAD + horizon(4) + text).warnings]


def fleet(*sizes):
    return "Bus b {}\n" + "".join(f"Generator g{k} {{ bus = b; p_max = {size} }}\n" for k, size in enumerate(sizes))


@pytest.mark.parametrize(("odd", "shown"), [("150 GW", "150 GW"), ("150 kW", "150 kW"), ("150000 MW", "150000 MW")])
def test_a_value_far_from_its_peers(odd, shown):
    ((line, message),) = warnings(fleet("100 MW", odd, "200 MW", "60 MW"))
    assert line == 5
    assert message.startswith(f"Generator g1: p_max is {shown}, where the others")


def test_a_wide_but_even_spread_and_zeros_are_ordinary():
    assert not warnings(fleet("0 MW", "0.2 MW", "5 MW", "90 MW", "400 MW", "1300 MW"))
    assert not warnings(fleet("1 MW", "2000 MW"))


def test_a_spike_in_a_series_but_not_a_dip():
    ((_, message),) = warnings("Bus b { load = [90, 95000, 100, 80] MW }")
    assert "load is 95000 MW on 2027-03-01 01:00" in message
    assert not warnings("Bus b { load = [90, 0.01, 100, 80] MW }")


def test_coefficients_too_far_apart():
    text = "var x in 0 .. 1\nvar y in 0 .. 1\nconstraint mix: 1e-4 * x + {} * y <= 1"
    ((line, message),) = warnings(text.format("1e8"))
    assert (line, message.split(",")[0]) == (5, "mix has coefficients from 1.0e-04 to 1.0e+08")
    assert not warnings(text.format("1e4"))


def test_an_isolated_bus():
    ((line, message),) = warnings("Bus a {}\nBus b {}\nBus c {}\nLine l { from = a; to = b; reactance = 0.1 }")
    assert (line, message.startswith("Bus c")) == (5, True)
