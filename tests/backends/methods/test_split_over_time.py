"""The operation split over time against the extensive form, on seeded random studies."""

import math
import os

import numpy as np
import pytest

import msched
from msched.backends.blocks import lazy_rows
from msched.backends.heuristics import beside
from msched.backends.methods.benders import Benders
from msched.backends.model import linking
from msched.backends.model.partition import Partition
from msched.backends.model.windows import Split
from oracles.linked import LINKS, linked_study
from support import without_mends

GAP = 1e-5


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(Benders, "split", Split.BY_PERIOD)
    monkeypatch.setattr(lazy_rows, "_FEWEST_ENTRIES", 0)
    monkeypatch.setattr(beside, "_DELAY_SECONDS", 100)


def assert_agrees(text, workers=1):
    """Returns the split solve."""
    program = msched.compile_text(text)
    assert Partition(program._layout, Split.BY_PERIOD).is_split
    with without_mends():
        whole, split = (
            program.solve(method=m, solver="highs", gap=GAP, workers=workers) for m in ("extensive", "benders")
        )
    assert split.status == whole.status
    assert split._run.search.last_breach is None
    optimum = math.inf if whole.objective is None else whole.objective
    for seen in split._run.search.history:
        assert seen.bound <= optimum * (1 + 1e-7)
        assert optimum * (1 - 2 * GAP) <= seen.objective
    return split


@pytest.mark.parametrize("links", ["store", "ramp", "cap", "kiln", "peak", "store ramp cap kiln", "store quadratic"])
def test_a_linear_split_closes_the_gap_by_itself(links):
    split = assert_agrees(linked_study(len(links), links.split()))
    assert (split.status, split._run.search.handovers) == ("optimal", [])


@pytest.mark.parametrize("links", ["store cap", "store mean_cap", "kiln peak"])
def test_time_is_split_within_each_scenario(links):
    split = assert_agrees(linked_study(3, links.split(), scenarios=3, days=4), workers=2)
    assert (split.status, split._run.search.handovers) == ("optimal", [])


def test_a_link_can_make_a_day_infeasible():
    splits = [assert_agrees(linked_study(seed, ["store", "kiln"], sheds=False, days=4)) for seed in range(6)]
    assert {split.status for split in splits} == {"optimal", "infeasible"}
    assert not any(split._run.search.handovers for split in splits)


def test_penalties_that_are_too_low_rise_until_the_levels_agree(monkeypatch):
    monkeypatch.setattr(linking, "_PENALTY", 1e-3)
    assert not assert_agrees(linked_study(1, ["store"]))._run.search.handovers


def test_many_ramps_are_priced_before_they_get_allowances(monkeypatch):
    monkeypatch.setattr(linking, "_MOST_ALLOWANCES", 1)
    text = linked_study(2, ["ramp", "store"])
    assert Partition(msched.compile_text(text)._layout, Split.BY_PERIOD).has_priced_rows
    assert not assert_agrees(text)._run.search.handovers


@pytest.mark.parametrize(("links", "scenarios"), [("commitment", 1), ("commitment store cap", 1), ("commitment", 2)])
def test_commitment_gets_a_close_plan_and_bound_before_any_handover(links, scenarios, monkeypatch):
    states = []
    monkeypatch.setattr(
        "msched.backends.search.Search.hand_over", lambda search, *_: states.append((search.bound, search.objective))
    )
    split = assert_agrees(linked_study(5, links.split(), scenarios))
    for bound, objective in states:
        assert 0.9 * split.objective <= bound <= objective <= 1.1 * split.objective


@pytest.mark.parametrize("seed", range(100, 100 + int(os.environ.get("FUZZ_ROUNDS", 4))))
def test_random_combinations_of_links(seed):
    dice = np.random.default_rng(seed)
    links = dice.choice(LINKS, dice.integers(1, 4), replace=False)
    links = ["store", *links] if set(links) <= {"quadratic", "mean_cap"} else links
    assert_agrees(linked_study(seed, links, int(dice.integers(1, 3)), sheds=dice.random() < 0.6, days=4))


@pytest.mark.parametrize("links", ["store", "commitment"])
def test_a_risk_measure_does_not_delay_the_first_plan(links):
    text = linked_study(5, [links], scenarios=3, days=4) + "\nminimize cost + cvar(cost, 60 %)"
    first = next(seen for seen in assert_agrees(text)._run.search.history if seen.objective < math.inf)
    assert first.gap > 0.5
