"""Random studies that between them use every parameter of `power` and `maintenance`."""

from importlib.util import find_spec

import pytest

import msched
from oracles.enumeration import optimum
from oracles.samples import commitments, extremes, grids, schedules
from support import optimum_of

KINDS = [schedules, commitments, grids, extremes]


def objective(text, **options):
    return optimum_of(msched.compile_text(text), **options)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_matches_enumeration(kind, seed):
    case = kind(seed)
    assert objective(case.text()) == pytest.approx(optimum(case), rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("seed", range(20, 23))
@pytest.mark.parametrize("kind", KINDS)
def test_units_names_and_order_do_not_matter(kind, seed):
    case = kind(seed)
    assert objective(case.text(disguise=seed)) == pytest.approx(objective(case.text()), rel=1e-6, abs=1e-4)


@pytest.mark.skipif(not find_spec("gurobipy"), reason="needs the gurobi extra")
@pytest.mark.parametrize("seed", range(30, 32))
@pytest.mark.parametrize("kind", KINDS)
def test_gurobi_agrees_with_highs(kind, seed):
    text = kind(seed).text()
    assert objective(text, solver="gurobi") == pytest.approx(objective(text), rel=1e-6, abs=1e-4)
