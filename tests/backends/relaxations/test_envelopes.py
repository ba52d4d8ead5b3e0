import numpy as np
import pytest

from msched.backends.relaxations.envelopes import Pieces, enclose
from msched.backends.relaxations.terms import Terms
from msched.dsl.compiled.curves import Curve

COUNT = 300
KINDS = [
    ("signed_square", 2.0, -50),
    ("product", 2.0, -50),
    ("power", 2.0, -50),
    ("power", 3.0, -50),
    ("power", 4.0, -5),
    ("power", 1.7, 0),
    ("power", 0.5, 0),
    ("power", 0.114, 0),
    ("power", -1.0, 0.1),
]


def curve_of(kind, exponent):
    columns = np.arange(COUNT)
    return Curve(kind, columns + 2 * COUNT, columns, columns + (COUNT if kind == "product" else 0), exponent)


@pytest.mark.parametrize(("kind", "exponent", "least"), KINDS)
def test_no_plane_cuts_off_the_curve_and_each_touches_it(kind, exponent, least):
    random, curve = np.random.default_rng(0), curve_of(kind, exponent)
    ends = np.sort(np.maximum(random.uniform(least - 5, 50, (2, COUNT, 2)), least), axis=0) + np.array([[[0]], [[0.5]]])
    pieces = Pieces(np.arange(COUNT), *ends)
    marks = (np.arange(COUNT), random.uniform(ends[0, :, 0], ends[1, :, 0]))
    planes = enclose(Terms.of((curve,)), pieces, 4, marks)

    low, high = pieces.low[planes.piece], pieces.high[planes.piece]
    shares = np.linspace(0, 1, 401)[:, None] ** 2
    x = np.tile(low[:, 0] + shares * (high - low)[:, 0], (2, 1))
    other = np.repeat([low[:, 1], high[:, 1]], len(shares), axis=0)
    y = curve.at(x, other)
    room = planes.side * (y - planes.slope * x - planes.across * other - planes.intercept) / (1 + np.abs(y).max(axis=0))
    assert room.min() > -1e-12
    assert room.min(axis=0).max() < 1e-3
    assert all(set(planes.piece[planes.side == side]) == set(range(COUNT)) for side in (1, -1))


def test_a_lopsided_range_gets_the_chord_where_the_printed_tangent_would_cut():
    terms = Terms.of((curve_of("signed_square", 2.0).select(np.array([0])),))
    planes = enclose(terms, Pieces(np.array([0]), np.array([[-10.0, -10.0]]), np.array([[2.0, 2.0]])), 2)
    assert planes.slope[planes.side > 0] == pytest.approx([104 / 12])
    assert sorted(planes.slope[planes.side < 0]) == pytest.approx([4 * (2**0.5 - 1), 20])
