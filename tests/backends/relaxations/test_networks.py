"""Small random meshed networks, against SCIP and against flows found by Newton's method."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import fsolve

import msched
from msched.backends.methods.fixed_forms import polyhedral_rows
from msched.backends.relaxations import refinement
from msched.backends.relaxations.obbt import tightened
from msched.backends.relaxations.relaxation import Relaxation
from msched.backends.solvers.highs import Highs
from msched.backends.solvers.protocol import Request
from msched.backends.verification import satisfies
from support import horizon

NODES = 5


def mesh(random, resistances=(0.5, 6)):
    """A tree and two more pipes, each laid in a random direction."""
    pairs = [(random.integers(node), node) for node in range(1, NODES)]
    pairs += [random.choice(NODES, 2, replace=False) for _ in range(2)]
    return [(*random.permutation(pair), round(random.uniform(*resistances), 2)) for pair in pairs]


def declare(pipes):
    return [
        f"Pipe p{k} {{ from = n{a}; to = n{b}; resistance = {w} bar^2*s^2/m^6 }}" for k, (a, b, w) in enumerate(pipes)
    ]


def random_study(seed, steps=2, burns=False):
    random = np.random.default_rng(seed)
    lines = ["use gas, maintenance", horizon(steps), *declare(mesh(random, (2, 25)))]
    for node in range(NODES):
        demand, least = random.uniform(2, 25, steps).round(1).tolist(), random.integers(30, 45)
        lines.append(
            f"GasNode n{node} {{ pressure_min = {least} bar; pressure_max = {random.integers(50, 66)} bar\n"
            f"demand = {demand} m3/s; shed_cost = {random.uniform(1, 3):.2f} USD/m3 }}"
        )
    efficiency = "efficiency = 10 %; rise_min = 3 bar" if burns else ""
    lines += [
        "GasNode field { pressure_min = 35 bar; pressure_max = 45 bar }",
        f"Compressor c {{ from = field; to = n0; ratio_min = 1.1; ratio_max = 1.4; flow_max = 70 m3/s; {efficiency} }}",
        "Well cheap { node = field; flow_max = 70 m3/s; price = 0.1 USD/m3 }",
        f"Well dear {{ node = n{NODES - 1}; flow_max = 30 m3/s; price = 0.4 USD/m3 }}",
        "GasStore s { node = n2; level_max = 0.1 hm3; level_start = 0.02 hm3; injection_max = 6 m3/s",
        "withdrawal_max = 6 m3/s }",
        f"Task t {{ asset = p{random.integers(NODES + 1)}; duration = 1 h }}",
    ]
    return "\n".join(lines)


def exact_flow(seed):
    """A study with loose limits, and the same with its supplies and one pressure pinned, so that one flow remains."""
    random = np.random.default_rng(seed)
    pipes, supplies = mesh(random), random.uniform(-12, 12, NODES).round(2)
    supplies[0] -= supplies.sum()
    ends, resistances = np.zeros((NODES, len(pipes))), np.array([w for *_, w in pipes])
    for k, (a, b, _) in enumerate(pipes):
        ends[[a, b], k] = 1, -1

    def misses(unknown):
        flows, squares = unknown[: len(pipes)], np.r_[3600, unknown[len(pipes) :]]
        return np.r_[ends.T @ squares - resistances * flows * abs(flows), (ends @ flows - supplies)[1:]]

    found = fsolve(misses, np.r_[np.linalg.lstsq(ends, supplies)[0] + 0.1, np.full(NODES - 1, 3600)], xtol=1e-13)
    assert abs(misses(found)).max() < 1e-8
    flows, squares = found[: len(pipes)], np.r_[3600, found[len(pipes) :]]
    lines = ["use gas", horizon(1), *declare(pipes)]
    for node, (square, supply) in enumerate(zip(squares, supplies, strict=True)):
        (below, above), (less, more) = random.uniform(0, 6, 2), random.uniform(0, 8, 2)
        lines += [
            f"GasNode n{node} {{ pressure_min = {square**0.5 - below} bar; pressure_max = {square**0.5 + above} bar }}",
            f"Well w{node} {{ node = n{node}; flow_min = {supply - less} m3/s; flow_max = {supply + more} m3/s }}",
        ]
    values = {"GasPassage.flow": flows, "GasNode._squared": squares, "Well.flow": supplies}
    return "\n".join(lines), values | {"GasPassage.physics.signed_square": flows * abs(flows)}


@pytest.mark.parametrize("seed", range(8))
def test_no_relaxation_cuts_off_an_exact_flow(seed):
    text, values = exact_flow(seed)
    layout = msched.compile_text(text)._layout
    model, random = layout.extensive_form(), np.random.default_rng(seed)
    x = np.concatenate([values[group.origin.name] for group in layout.problem.source_map.columns])
    x = x[layout.column_vectors(len(layout.structure.copy))[0]]
    assert satisfies(model, x)

    tight = tightened(model, Highs(), Request())
    assert (tight.upper - tight.lower).sum() < (model.upper - model.lower).sum()
    assert ((tight.lower <= x) & (x <= tight.upper)).all()
    assert satisfies(tight.with_rows(polyhedral_rows(tight)), x, 1e-9)
    relaxation = Relaxation(tight)
    for _ in range(4):
        built = relaxation.build()
        assert satisfies(built.model, built.lift(x), 1e-9)
        cost = np.r_[random.normal(size=len(x)), np.zeros(len(built.model.cost) - len(x))]
        corner = Highs().solve(replace(built.model, cost=cost).relaxed(), Request()).x[: len(x)]
        relaxation.refine(corner, np.ones(len(relaxation.terms), dtype=bool))
    assert len(relaxation.pieces) > len(relaxation.terms)


def assert_agree(ours, theirs, gap):
    assert (ours.status, theirs.status) == ("optimal", "optimal")
    assert ours.bound <= theirs.objective * (1 + 1e-6)
    assert theirs.bound <= ours.objective * (1 + 1e-6)
    assert ours.objective == pytest.approx(theirs.objective, rel=gap)
    assert ours.summary()["residual"] < 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_is_scips(seed):
    pytest.importorskip("pyscipopt")
    program = msched.compile_text(random_study(seed, burns=seed % 4 == 3))
    assert_agree(program.solve(solver="highs", gap=1e-4), program.solve(solver="scip", gap=1e-4), 1e-4)


def test_cuts_from_single_steps_keep_the_bound_valid(monkeypatch):
    pytest.importorskip("pyscipopt")
    made, step_cuts = [], refinement.step_cuts
    monkeypatch.setattr(refinement, "_MANY_TERMS", 1)
    monkeypatch.setattr(refinement, "step_cuts", lambda *given: made.append(step_cuts(*given)) or made[-1])
    program = msched.compile_text(random_study(1, steps=4))
    assert_agree(program.solve(solver="highs", gap=1e-3), program.solve(solver="scip", gap=1e-3), 1e-3)
    assert any(made)


def test_gurobi_takes_the_curves_within_its_licence():
    pytest.importorskip("gurobipy", minversion="14")
    from msched.backends.solvers.gurobi import Gurobi

    program = msched.compile_text(random_study(3, burns=True))
    assert Gurobi().takes(program._layout.extensive_form())
    assert_agree(program.solve(solver="gurobi", gap=1e-4), program.solve(solver="highs", gap=1e-4), 1e-4)


@pytest.mark.parametrize("seed", [0, 1])
def test_fixed_forms_give_an_exact_plan_and_only_relaxations_a_bound(seed):
    program = msched.compile_text(random_study(seed))
    best = program.solve(solver="highs", gap=1e-5)
    methods = ("polyhedral-relaxation", "cone-relaxation", "piecewise-approximation")
    polyhedral, cone, chords = (program.solve(solver="highs", method=method, gap=1e-5) for method in methods)
    assert polyhedral.bound <= cone.bound * (1 + 1e-5)
    assert cone.bound <= best.objective * (1 + 1e-7)
    assert (chords.status, chords.bound) == ("feasible", None)
    assert chords.summary()["approximation"] != chords.objective
    assert chords.summary()["approximation"] == pytest.approx(best.objective, rel=0.2)
    for result in (polyhedral, cone, chords):
        assert best.bound * (1 - 1e-7) <= result.objective < math.inf
        assert result.summary()["residual"] < 1e-6
