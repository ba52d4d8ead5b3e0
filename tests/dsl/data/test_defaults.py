"""A default follows the values that it refers to, a distribution's arguments included."""

import numpy as np
import pytest
from language_support import Bound

from support import horizon


def site(load, statements):
    return Bound(f"""{horizon(1)}scenarios {{ count = 400 }}
        component Site {{ param size = 0.1; param other = 0; param seen = 0; param load: number = {load} }}
        Site s {{}}
        {statements}""")


@pytest.mark.parametrize(
    "load",
    ["normal(size, 0.001)", "uniform(0, 2 * size)", "bernoulli(size)", "discrete([0.5, 1.5] * size, [0.5, 0.5])"],
)
def test_a_distribution_that_was_read_follows_a_later_set(load):
    read = site(load, "set Site { seen = load }\nset Site { size = 0.9 }")
    assert read["Site.s.load"] == site(load, "set Site { size = 0.9 }")["Site.s.load"]
    assert np.mean(read["Site.s.load"]) == pytest.approx(0.9, abs=0.08)
    assert np.mean(read["Site.s.seen"]) == pytest.approx(0.1, abs=0.05)
    assert abs(np.corrcoef(read["Site.s.load"], read["Site.s.seen"])[0, 1]) < 0.2


def test_a_distribution_that_a_set_does_not_change_stays_one_draw():
    read = site("normal(size, 1)", "set Site { seen = load }\nset Site { other = 5 }")
    assert read["Site.s.load"] == read["Site.s.seen"]
