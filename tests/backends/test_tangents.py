"""Tangents that are scaled by a unit's commitment."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq

import msched
from msched.backends.relaxations.tangents import switches_of, with_first_tangents
from msched.backends.solvers.highs import Highs
from msched.backends.solvers.protocol import Request
from support import horizon, optimum_of

LOAD = 120


def cost_of_running(units):
    """At equal marginal costs."""
    least, most, square, no_load = np.array(units).reshape(-1, 4).T
    if not least.sum() <= LOAD <= most.sum():
        return np.inf
    price = brentq(lambda price: np.clip(price / 2 / square, least, most).sum() - LOAD, 0, 1e4, xtol=1e-12)
    return square @ np.clip(price / 2 / square, least, most) ** 2 + no_load.sum()


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_rises_and_the_optimum_stays(seed):
    units = np.random.default_rng(seed).uniform([5, 70, 0.1, 200], [25, 150, 0.5, 900], (5, 4)).round(2)
    text = f"use power\n{horizon(1)}Bus b {{ load = {LOAD} MW }}\n" + "\n".join(
        f"Generator g{k} {{ bus = b; committable = true; p_min = {least} MW; p_max = {most} MW\n"
        f"quadratic_cost = {square} USD/MW^2/h; no_load_cost = {no_load} USD/h }}"
        for k, (least, most, square, no_load) in enumerate(units)
    )
    best = min(cost_of_running(units[list(on)]) for on in product([False, True], repeat=len(units)))
    program = msched.compile_text(text)
    assert optimum_of(program, gap=1e-7) == pytest.approx(best, rel=1e-6)
    model = program._layout.extensive_form()
    plain, scaled = (
        Highs().solve(with_first_tangents(model, switches=switches).relaxed(), Request()).bound
        for switches in (None, switches_of(model))
    )
    assert 1.05 * plain < scaled <= best


def test_only_a_row_that_forces_zero_makes_a_switch():
    text = f"""{horizon(1)}
    var on: binary; var other: binary; var share in 0 .. 1; var signed in -1 .. 1
    for k in 1 .. 6 {{ var x in 0 .. 10 }}
    constraint: x[1] <= 10 * on
    constraint: 10 * other >= x[2]
    constraint: x[3] <= 1 + 5 * on
    constraint: x[4] <= 5 * on + 5 * other
    constraint: x[5] <= 10 * share
    constraint: x[6] + signed <= 10 * on
    minimize on
    """
    assert switches_of(msched.compile_text(text)._layout.extensive_form())[4:].tolist() == [0, 1, -1, -1, -1, -1]
