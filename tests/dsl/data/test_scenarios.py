import math
from itertools import product

import numpy as np
import pytest
from language_support import GRID, Bound

from support import errors, solve

CASES = {"c.csv": "scenario,town,chance\nwet,2,0.75\ndry,1,0.25\n"}
BY_CASE = GRID + 'set Bus.town { load = read("c.csv") MW }\n'


@pytest.mark.parametrize(
    ("section", "weights"),
    [
        ("", [0.5, 0.5]),
        ("scenarios { probability = { wet: 90 %, dry: 0.1 } }", [0.1, 0.9]),
        ('scenarios { probability = read("c.csv", "chance") }', [0.25, 0.75]),
    ],
)
def test_a_scenario_column_makes_scenarios(section, weights):
    bound = Bound(BY_CASE + section, CASES)
    assert (bound.scenarios.labels, bound["Bus.town.load"]) == (["dry", "wet"], [1, 2])
    assert bound.scenarios.probabilities == pytest.approx(weights)


def test_files_are_matched_by_scenario_and_must_have_the_same_ones():
    text = BY_CASE + 'Bus b { load = read("d.csv") MW }'
    assert Bound(text, CASES | {"d.csv": "scenario,b\ndry,3\nwet,4\n"})["Bus.b.load"] == [3, 4]
    (fault,) = errors(text, CASES | {"d.csv": "scenario,b\ndry,3\ndamp,4\n"})
    assert "damp and wet" in fault["message"]


def draws(seed, more=""):
    text = f"{GRID}{more}\nscenarios {{ count = 20; seed = {seed} }}\nBus a {{ load = normal(9 MW, 1 MW) }}"
    return Bound(text)["Bus.a.load"]


def test_a_seed_fixes_the_sample_and_another_asset_leaves_it_alone():
    assert draws(1) == draws(1, "Bus other { load = normal(9 MW, 1 MW) }") != draws(2)
    assert len(set(np.ravel(draws(1)))) == 3 * 20


def test_a_released_seed_keeps_its_sample():
    assert draws(1)[0][:2] == pytest.approx([8.1790633, 9.7207235])


def test_instances_draw_apart_and_share_a_parameter():
    text = GRID + "scenarios { count = 500 }\nparam common = normal(0 MW, 1 MW)\nBus b {}\n"
    apart, shared = (Bound(f"{text}set Bus {{ load = {load} }}") for load in ("normal(0 MW, 1 MW)", "2 * common"))
    assert abs(np.corrcoef(apart["Bus.town.load"][0], apart["Bus.b.load"][0])[0, 1]) < 0.15
    assert shared["Bus.town.load"] == shared["Bus.b.load"] == [2 * draw for draw in shared["common"]]


@pytest.mark.parametrize(
    ("distribution", "mean", "sd"),
    [
        ("normal(1 d, 2 h)", 24, 2),
        ("normal(sd = 2, mean = 24) h", 24, 2),
        ("uniform(0 h, 12 h)", 6, math.sqrt(12)),
        ("lognormal(10 h, 3 h)", 10, 3),
        ("exponential(5 h)", 5, 5),
        ("weibull(2, 10 h)", 5 * math.sqrt(math.pi), 10 * math.sqrt(1 - math.pi / 4)),
        ("inverse_gaussian(4 h, 16 h)", 4, 2),
        ("discrete([1, 0] d, [25, 75] %)", 6, 24 * math.sqrt(3) / 4),
    ],
)
def test_a_distribution_has_its_textbook_moments(distribution, mean, sd):
    sample = Bound(f"{GRID}scenarios {{ count = 20000; seed = 3 }}\nparam x: h = {distribution}")["x"]
    assert (np.mean(sample), np.std(sample)) == pytest.approx((mean, sd), rel=0.04)


def test_count_all_lists_every_outcome_with_its_probability():
    text = BY_CASE + "scenarios { count = all; probability = { dry: 0.4, wet: 0.6 } }\n"
    text += "param a = discrete([5, 6, 7], [0.2, 0.3, 0.5])\nparam b[time] = discrete([0, 1], [0.9, 0.1])"
    bound = Bound(text.replace("param a =", "param a: number =").replace("[time] =", "[time]: number ="), CASES)
    outcomes = zip(bound["Bus.town.load"], bound["a"], *bound["b"], strict=True)
    laws = [{1: 0.4, 2: 0.6}, {5: 0.2, 6: 0.3, 7: 0.5}, *[{0: 0.9, 1: 0.1}] * 3]
    expected = {key: math.prod(law[k] for law, k in zip(laws, key, strict=True)) for key in product(*laws)}
    assert len(bound.scenarios) == 48
    assert dict(zip(outcomes, bound.scenarios.probabilities, strict=True)) == pytest.approx(expected)


def test_a_fresh_sample_differs_from_the_studys_own():
    dataset = Bound(GRID + "scenarios { count = 5 }\nparam x = normal(0 MW, 1 MW)").dataset
    own, fresh = (scenarios.draw(dataset.sources[0]) for scenarios in (dataset.scenarios(), dataset.scenarios(5, 1)))
    assert not np.isin(fresh, own).any()


def test_the_plan_is_shared_and_the_operation_adapts():
    text = GRID + "scenarios { count = all }\nparam need = discrete([1, 5] MW, [0.75, 0.25])\n"
    text += "KIND x: MW\nconstraint enough: x >= need\ncost paid: x * 1 USD/MW"
    assert [solve(text.replace("KIND", kind)).objective for kind in ("var", "plan")] == pytest.approx([2, 5])


def test_a_count_with_nothing_to_sample_warns():
    assert "no effect" in Bound(GRID + "scenarios { count = 9 }").warnings[0]
