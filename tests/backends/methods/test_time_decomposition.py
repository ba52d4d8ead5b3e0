"""The priced steps alone must give a valid bound; with the whole model after them, the optimum."""

import math

import numpy as np
import pytest

import msched
from msched.backends.methods.time_decomposition import bound_by_steps
from msched.backends.search import Search
from msched.backends.settings import Settings
from msched.backends.solvers.highs import Highs
from oracles.enumeration import optimum
from oracles.samples import commitments, extremes, grids, schedules
from support import horizon, optimum_of


def by_steps(program, gap):
    search = Search(program._layout, Highs(), Settings(gap=gap, workers=2))
    bound_by_steps(search)
    return search


def gas_and_power(seed, steps=6):
    """Two pipes feed a committable plant, and the work on each leaves it short of gas."""
    random = np.random.default_rng(seed)
    return f"""use gas, maintenance
        {horizon(steps)}
        Bus town {{ load = {random.uniform(60, 170, steps).round().tolist()} MW; shed_cost = 300 USD/MWh }}
        Generator coal {{ bus = town; p_max = 90 MW; marginal_cost = 90 USD/MWh; ramp = 50 MW/h }}
        Generator ccgt {{ bus = town; p_max = 120 MW; p_min = 30 MW
          committable = true; start_cost = 300 USD; min_up = 2 h }}
        GasNode field {{ pressure_min = 40 bar; pressure_max = 50 bar }}
        GasNode gate {{ pressure_min = 42 bar; pressure_max = 50 bar; shed_cost = 1 USD/m3
          demand = {random.uniform(0.5, 3, steps).round(1).tolist()} m3/s }}
        Well well {{ node = field; flow_max = 20 m3/s; price = 0.1 USD/m3 }}
        Pipe main {{ from = field; to = gate; resistance = {random.integers(20, 60)} bar^2*s^2/m^6 }}
        Pipe loop {{ from = field; to = gate; resistance = {random.integers(60, 140)} bar^2*s^2/m^6 }}
        FuelLink fuel {{ generator = ccgt; node = gate; heat_rate = 200 m3/MWh }}
        Task on_main {{ asset = main; duration = 2 h }}
        Task on_loop {{ asset = loop; duration = 1 h }}
    """


@pytest.mark.parametrize("seed", range(40, 43))
@pytest.mark.parametrize("kind", [schedules, commitments, grids, extremes])
def test_the_bound_is_valid_and_the_optimum_is_enumerations(kind, seed):
    case = kind(seed)
    program, best = msched.compile_text(case.text()), optimum(case)
    search = by_steps(program, 1e-6)
    assert search.bound <= best + 1e-6 * (1 + abs(best)) <= search.objective + 2e-6 * (1 + abs(best))
    assert optimum_of(program, method="time-decomposition") == pytest.approx(best, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_steps_alone_come_close_on_a_gas_network(seed):
    pytest.importorskip("pyscipopt")
    program = msched.compile_text(gas_and_power(seed))
    best, search = optimum_of(program, solver="scip", gap=1e-6), by_steps(program, 1e-3)
    assert 0.97 * best <= search.bound <= best * (1 + 1e-6)
    assert best * (1 - 1e-5) <= search.objective < math.inf
