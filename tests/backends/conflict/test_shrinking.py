"""Conflicts and easings of small random integer models, against enumeration."""

import itertools
import math

import numpy as np
import pytest

import msched
from msched.api.reasons.causes import removable_bounds
from msched.backends.conflict import excerpt as excerpts
from msched.backends.conflict.excerpt import settle, without_costs
from msched.backends.conflict.feasibility_relaxation import ease
from msched.backends.conflict.iis import shrink
from msched.backends.conflict.prover import Prover
from msched.backends.solvers.highs import Highs
from msched.backends.solvers.protocol import Request, Status
from support import horizon

POINTS = np.array(list(itertools.product([0, 1], repeat=5)))
PROVER = Prover(Highs(), Request())


def random_study(seed):
    """The lowered study, and by how much each point breaks each row."""
    random = np.random.default_rng(seed)
    while True:
        matrix, limits = random.integers(-3, 4, (9, 5)), random.integers(-2, 3, 9)
        excess = np.maximum(POINTS @ matrix.T - limits, 0)
        if excess.any(axis=1).all() and not excess.all(axis=0).any():
            break
    text = horizon(1) + "".join(f"plan x{k}: binary\n" for k in range(5))
    for number, (row, limit) in enumerate(zip(matrix, limits, strict=True)):
        text += f"constraint r{number}: {' + '.join(f'({a}) * x{k}' for k, a in enumerate(row))} <= {limit}\n"
    return msched.compile_text(text)._lowered, excess


def numbers_of(problem, rows):
    return [int(problem.source_map.row(row).group.origin.name[1:]) for row in rows]


@pytest.mark.parametrize("seed", range(8))
def test_a_conflict_is_infeasible_and_needs_every_member(seed):
    lowered, excess = random_study(seed)
    answer, excerpt = settle(lowered.problem, PROVER)
    assert answer.status is Status.INFEASIBLE
    conflict = shrink(excerpt, removable_bounds(lowered), Prover(Highs(), Request()).within(60))
    members = numbers_of(lowered.problem, excerpt.rows[conflict.rows])
    assert conflict.is_minimal
    assert excess[:, members].any(axis=1).all()
    for member in members:
        assert not excess[:, [other for other in members if other != member]].any(axis=1).all()


@pytest.mark.parametrize("seed", range(8))
def test_an_easing_is_the_least(seed):
    lowered, excess = random_study(seed)
    easing = ease(lowered.problem, np.arange(lowered.problem.row_count), PROVER)
    assert np.abs(easing.shifts).sum() == pytest.approx(excess.sum(axis=1).min(), abs=1e-5)


@pytest.mark.parametrize("solves", [0, 2, 5, 9])
def test_a_search_that_is_cut_short_still_gives_a_conflict(solves):
    lowered, excess = random_study(3)
    excerpt, calls = settle(lowered.problem, PROVER)[1], []

    class Counted(Highs):
        def solve(self, model, request):
            calls.append(model)
            return super().solve(model, Request())

    prover = Prover(Counted(), Request(math.inf, interrupted=lambda: len(calls) >= solves))
    conflict = shrink(excerpt, removable_bounds(lowered), prover)
    assert not conflict.is_minimal
    assert excess[:, numbers_of(lowered.problem, excerpt.rows[conflict.rows])].any(axis=1).all()


def test_only_the_scenarios_that_it_takes_are_built(monkeypatch):
    monkeypatch.setattr(excerpts, "_ENTRIES_IN_A_BATCH", 4)
    needs = [5.0 + k / 1000 for k in range(200)]
    needs[120], needs[170] = 8, 1
    table = "scenario,need\n" + "".join(f"s{k},{need}\n" for k, need in enumerate(needs))
    text = (
        horizon(1) + 'param need: number = read("n.csv", "need")\nplan size in 0 .. 10\nvar trim in -2 .. 2\n'
        "constraint fit: size + trim == need\n"
    )
    lowered = msched.compile_text(text, {"n.csv": table})._lowered
    answer, excerpt = settle(without_costs(lowered.problem), PROVER)
    assert answer.status is Status.INFEASIBLE
    assert len(excerpt.rows) < 60
    conflict = shrink(excerpt, removable_bounds(lowered), PROVER)
    found = [int(lowered.scenarios.labels[s][1:]) for s in excerpt.row_scenarios[conflict.rows]]
    assert len(found) == 2
    assert abs(needs[found[0]] - needs[found[1]]) > 4
