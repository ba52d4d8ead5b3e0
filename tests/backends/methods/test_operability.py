"""branch-and-price and scenario-addition against enumeration, on seeded random studies of a depot's tools."""

import math
import signal
from dataclasses import dataclass, replace
from itertools import combinations, count, product

import numpy as np
import pandas as pd
import pytest

import msched
from msched.backends.blocks.grant_oracle import GrantOracle, Prices
from msched.backends.blocks.grants import Cut, cases_of
from msched.backends.choice import choose_method
from msched.backends.master import proposals
from msched.backends.solvers.highs import Highs
from msched.backends.solvers.protocol import Request
from support import HEAD, horizon, optimum_of, solve, without_mends

METHODS = ["branch-and-price", "scenario-addition"]
TOOLS, NEEDS = 6, 2


@dataclass
class Depot:
    """Tools are bought once. In each scenario, some of them must be run so that every need is met within a margin."""

    price: np.ndarray  # by tool
    running_cost: np.ndarray  # by tool
    gives: np.ndarray  # by tool and need
    broken: np.ndarray  # by scenario and tool
    need: np.ndarray  # by scenario and need
    margin: int
    always_on: np.ndarray  # by tool: once bought it cannot be left idle, so buying it can hurt
    most_bought: int
    may_fail: int

    @staticmethod
    def random(seed, has_cost=False, can_hurt=False, may_fail=0):
        rng, scenarios = np.random.default_rng(seed), 5
        gives = rng.integers(1, 9, (TOOLS, NEEDS))
        broken = rng.random((scenarios, TOOLS)) < 0.15
        need = ((rng.random((scenarios, TOOLS)) < 0.4) & ~broken) @ gives - rng.integers(0, 3, (scenarios, NEEDS))
        costs = rng.integers(10, 60, TOOLS), has_cost * rng.integers(-5, 40, TOOLS)
        always_on = can_hurt & (rng.random(TOOLS) < 0.3)
        return Depot(*costs, gives, broken, need, rng.integers(3, 8), always_on, rng.integers(4, 7), may_fail)

    def study(self):
        columns = {f"broken{k}": self.broken[:, k].astype(int) for k in range(TOOLS)}
        columns |= {f"need{j}": self.need[:, j] for j in range(NEEDS)}
        table = pd.DataFrame({"scenario": [f"s{k}" for k in range(len(self.need))], **columns})
        lines = [horizon(1)]
        for k in range(TOOLS):
            lines += [
                f'param broken{k}: number = read("d.csv", "broken{k}")',
                f"plan bought{k}: binary\nvar runs{k}: binary",
                f"constraint: runs{k} {'==' if self.always_on[k] else '<='} bought{k} * (1 - broken{k})",
                f"cost tool{k}: {self.price[k]} USD * bought{k} + {self.running_cost[k]} USD * runs{k}",
            ]
        rows = []
        for j in range(NEEDS):
            given = " + ".join(f"{self.gives[k, j]} * runs{k}" for k in range(TOOLS))
            lines.append(f'param need{j}: number = read("d.csv", "need{j}")')
            rows += [f"{given} >= need{j}", f"{given} <= need{j} + {self.margin}"]
        lines.append(f"constraint: {' + '.join(f'bought{k}' for k in range(TOOLS))} <= {self.most_bought}")
        lines.append(f"chance met at {100 - 100 * self.may_fail / len(self.need)} % {{ {'; '.join(rows)} }}")
        return "\n".join(lines), {"d.csv": table}

    def optimum(self):
        subsets, best = np.array(list(product((0, 1), repeat=TOOLS))), math.inf
        for bought in subsets[subsets.sum(axis=1) <= self.most_bought]:
            met, unmet = [], []
            for broken, need in zip(self.broken, self.need, strict=True):
                usable = bought * ~broken
                runs = subsets[((subsets <= usable) & (subsets >= usable * self.always_on)).all(axis=1)]
                fits = ((runs @ self.gives >= need) & (runs @ self.gives <= need + self.margin)).all(axis=1)
                met.append(min(runs[fits] @ self.running_cost, default=math.inf))
                unmet.append(min(runs @ self.running_cost))
            excused = np.argsort(np.subtract(unmet, met))[: self.may_fail]
            costs = np.where(np.isin(np.arange(len(met)), excused), unmet, met)
            best = min(best, bought @ self.price + costs.mean())
        return best


def assert_finds(optimum, result):
    """And that every bound and plan on the way was valid."""
    assert result.status == ("infeasible" if optimum == math.inf else "optimal")
    if optimum < math.inf:
        assert result.objective == pytest.approx(optimum, rel=1e-6)
        slack = 1e-6 * (1 + abs(optimum))
        assert all(seen.bound - slack <= optimum <= seen.objective + slack for seen in result._run.search.history)


KINDS = {
    "feasibility": {},
    "cost": {"has_cost": True},
    "harm": {"can_hurt": True},
    "chance": {"may_fail": 1},
    "all": {"has_cost": True, "can_hurt": True, "may_fail": 2},
}


@pytest.mark.parametrize("kind", KINDS)
def test_both_methods_match_enumeration(kind):
    for seed in range(3):
        depot = Depot.random(seed, **KINDS[kind])
        program = msched.compile_text(*depot.study())
        for method in METHODS:
            with without_mends():
                assert_finds(depot.optimum(), program.solve(method=method, solver="highs", gap=1e-7, workers=1))


def test_a_purchase_that_can_hurt_is_pinned_and_the_others_are_not():
    depot = Depot.random(0)
    depot.always_on[:], depot.broken[:] = np.arange(TOOLS) == 2, np.eye(5, TOOLS, dtype=bool)
    layout = msched.compile_text(*depot.study())._layout
    cases = list(cases_of(layout, layout.flat_model(layout.structure.first_block)))
    # Tool 2 is broken in one scenario, where buying it makes no difference.
    assert sorted(np.count_nonzero(case.is_pinned) for case in cases) == [0, 2, 2, 2, 2]
    assert all((case.sign[~case.is_pinned] == 1).all() for case in cases)


def test_a_master_that_was_solved_roughly_is_proven_in_the_end(monkeypatch):
    clock = count()
    # Every solve of the master seems slower than the cuts after it.
    monkeypatch.setattr(proposals, "monotonic", lambda: -(0.9 ** next(clock)))
    monkeypatch.setattr(proposals, "_SLOW_SECONDS", 0)
    monkeypatch.setattr(proposals, "_ROUGH_GAP", 0.9)
    depot = Depot.random(1, may_fail=1)
    assert_finds(depot.optimum(), solve(*depot.study(), method="scenario-addition", gap=1e-7))


def only_case(rows):
    """Of a study in which each of three purchases, at 1, 2 and 4 USD, allows one use."""
    lines = [f"plan has{k}: binary\nvar uses{k}: binary\nconstraint: uses{k} <= has{k}" for k in range(3)]
    text = "\n".join([horizon(1), *lines, rows, "cost all: 1 USD * (has0 + 2 * has1 + 4 * has2)"])
    layout = msched.compile_text(text)._layout
    (case,) = cases_of(layout, layout.flat_model(layout.structure.first_block))
    return case


def test_pricing_takes_as_few_free_grants_as_it_can_and_keeps_within_a_budget():
    case = only_case("constraint: uses0 + uses1 + 2 * uses2 >= 2")
    worker, free = GrantOracle([case], Highs()), Prices(np.zeros(3), 0.0, case.least, case.most, 0.0)
    assert worker.price_grants(Request(), 0, free).operation.needs.tolist() == [0, 0, 1]
    budget = Cut(-np.array([1.0, 2, 4]), -3)
    assert worker.price_grants(Request(), 0, replace(free, cuts=(budget,))).operation.needs.tolist() == [1, 1, 0]


def test_a_point_within_the_solvers_tolerance_needs_no_more_than_it_was_given():
    case = only_case("constraint: uses0 + uses1 + uses2 >= 1")
    assert case.needs(case.model(), np.array([1 + 4e-7, 0, 0, 1, 1, 1])).tolist() == [1, 0, 0]


def parity_study(members, sets):
    """Each scenario needs one of its own members, but only its integers say so: its linear program gets by on none."""
    table = pd.DataFrame({f"in{k}": [int(k in chosen) for chosen in sets] for k in range(members)})
    lines = [horizon(1), "var half: binary"]
    for k in range(members):
        lines += [f'param in{k}: number = read("d.csv", "in{k}")', f"plan has{k}: binary", f"var uses{k}: binary"]
        lines += [f"constraint: uses{k} <= in{k} * has{k}", f"cost member{k}: {10 + k} USD * has{k}"]
    lines.append(f"constraint: {' + '.join(f'uses{k}' for k in range(members))} + 2 * half == 1")
    return "\n".join(lines), {"d.csv": table.assign(scenario=[f"s{k}" for k in range(len(sets))])}


@pytest.mark.parametrize("method", METHODS)
def test_a_cover_of_all_pairs_is_found_though_halves_would_be_cheaper(method):
    result = solve(*parity_study(5, list(combinations(range(5), 2))), method=method, gap=1e-7, workers=2)
    assert_finds(10 + 11 + 12 + 13, result)


@pytest.mark.parametrize("method", METHODS)
def test_a_scenario_that_no_plan_can_serve_makes_the_study_infeasible(method):
    assert optimum_of(msched.compile_text(*parity_study(3, [(0, 1), (), (2,)])), method=method) == math.inf


FIRM_LOAD = (
    HEAD
    + horizon(4)
    + """
scenarios { count = 6; seed = 1 }
Bus town { load = uniform(30 MW, 135 MW) }
Generator a { bus = town; p_max = 70 MW; p_min = 55 MW; committable = true; min_up = 2 h }
Generator b { bus = town; p_max = 60 MW; p_min = 20 MW; committable = true }
Generator c { bus = town; p_max = 60 MW; p_min = 30 MW; committable = true }
Task ta { asset = a; duration = 1 h; cost = [10, 40, 20, 30] USD }
Task tb { asset = b; duration = 1 h; cost = [15, 10, 50, 35] USD; skip_cost = 90 USD }
Task tc { asset = c; duration = 2 h; cost = [45, 5, 30, 0] USD; skip_cost = 70 USD }
"""
)


def test_maintenance_that_must_leave_a_firm_load_served():
    program = msched.compile_text(FIRM_LOAD)
    optimum = optimum_of(program, method="extensive")
    assert 10 + 10 + 5 < optimum < math.inf
    assert [optimum_of(program, method=method) for method in METHODS] == pytest.approx([optimum] * 2)


def test_auto_adds_scenarios_where_operation_has_integers_and_no_cost():
    text = FIRM_LOAD.replace("count = 6", "count = 100")
    assert choose_method("auto", msched.compile_text(text)._layout)[0].name == "scenario-addition"
    costly = text + "set Generator { marginal_cost = 1 USD/MWh }"
    assert choose_method("auto", msched.compile_text(costly)._layout)[0].name == "integer-l-shaped"


def test_scenario_addition_sizes_a_plan_that_is_not_binary():
    text = horizon(1) + """
    scenarios { count = 12; seed = 4 }
    param need: number = uniform(1, 9)
    plan size: number in 0 .. 20
    plan spare: binary
    var crates: integer in 0 .. 20
    constraint: 2.5 * crates <= size
    constraint: 2.5 * crates + 2 * spare >= need
    cost all: 4 USD * size + 7 USD * spare
    """  # fmt: skip
    program = msched.compile_text(text)
    assert optimum_of(program, method="scenario-addition") == pytest.approx(optimum_of(program, method="extensive"))


@pytest.mark.parametrize("method", METHODS)
def test_a_stopped_search_keeps_its_plan_and_a_valid_bound(method, monkeypatch):
    monkeypatch.setattr("msched.backends.search._SECONDS_BETWEEN_REPORTS", 0)
    depot, raised = Depot.random(1, **KINDS["all"]), []

    def interrupt_at_first_plan(progress):
        if np.isfinite(progress.objective) and not raised:
            raised.append(signal.raise_signal(signal.SIGINT))

    stopped = solve(*depot.study(), method=method, progress=interrupt_at_first_plan)
    assert stopped.status == "feasible"
    assert stopped.bound <= depot.optimum() <= stopped.objective + 1e-9
