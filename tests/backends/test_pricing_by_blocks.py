"""Prices from the engine's blocks against those of the whole linear program."""

import numpy as np
import pytest

import msched
from msched.backends import pricing_by_blocks
from msched.backends.blocks import lazy_rows
from oracles.linked import linked_study


def prices_both_ways(text, monkeypatch):
    program = msched.compile_text(text)
    whole, by_blocks = (program.solve(method="extensive", solver="highs", gap=1e-8) for _ in range(2))
    expected = whole["Bus.price"]
    for name, value in {"_LARGE": 0, "_LARGE_AND_LINKED": 0, "_GAP": 1e-8}.items():
        monkeypatch.setattr(pricing_by_blocks, name, value)
    monkeypatch.setattr(lazy_rows, "_FEWEST_ENTRIES", 0)
    calls, real = [], pricing_by_blocks.duals_by_blocks
    monkeypatch.setattr("msched.backends.pricing.duals_by_blocks", lambda *given: calls.append(1) or real(*given))
    found = by_blocks["Bus.price"]
    assert calls
    return found, expected, [warning["message"] for warning in by_blocks.warnings]


@pytest.mark.parametrize("scenarios", [1, 3, 12])
def test_steps_that_nothing_links_get_the_same_prices(scenarios, monkeypatch):
    monkeypatch.setattr("msched.backends.model.partition._FEWEST_BUNDLES", 1)
    text = linked_study(1, [], scenarios, days=3).replace("capacity = 60 MW", "capacity = 47.3 MW")
    found, expected, warnings = prices_both_ways(text + "\nTask wires { asset = a; duration = 1 d }", monkeypatch)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert np.ptp(expected.values) > 100
    assert not [warning for warning in warnings if "approximate" in warning]


@pytest.mark.parametrize("links", ["cap", "store cap"])
def test_linked_steps_get_the_prices_of_the_whole_horizon_and_say_how_near_they_are(links, monkeypatch):
    found, expected, warnings = prices_both_ways(linked_study(7, links.split(), days=9), monkeypatch)
    np.testing.assert_allclose(found, expected, rtol=1e-3)
    assert [warning for warning in warnings if "approximate" in warning]
