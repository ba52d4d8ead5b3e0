"""Scenarios that are solved side by side in one model, against the extensive form."""

import numpy as np
import pytest

import msched
from msched.backends.model import partition
from msched.backends.model.partition import Partition
from oracles.linked import linked_study
from support import optimum_of

UNEVEN = "param cold: number = discrete([0.7, 0.8, 0.9, 1, 1.05, 1.1], [0, 0, 0.5, 0.1, 0.15, 0.25])"


@pytest.mark.parametrize(
    ("links", "sheds", "objective"),
    [
        ("store", False, ""),
        ("quadratic ramp", True, ""),
        ("kiln", True, "minimize cost + cvar(cost, 70 %)"),
        ("peak", True, "maximize 1e6 USD - cost"),
    ],
)
def test_bundles_of_unequal_scenarios_give_the_optimum(links, sheds, objective, monkeypatch):
    monkeypatch.setattr(partition, "_SMALLEST_BUNDLE", 2)
    monkeypatch.setattr(partition, "_FEWEST_BUNDLES", 2)
    text = linked_study(4, links.split(), scenarios=6, sheds=sheds, days=4)
    text = text.replace("count = 6", "count = all").replace("uniform(0.85, 1.1)", "cold")
    program = msched.compile_text("\n".join([text, UNEVEN, objective]))
    weights = [block.member_weights for block in Partition(program._layout).blocks]
    assert any(np.ptp(own) > 0 for own in weights)
    optimum = optimum_of(program, method="extensive", gap=1e-6)
    assert optimum_of(program, method="benders", gap=1e-6) == pytest.approx(optimum, rel=1e-5)
