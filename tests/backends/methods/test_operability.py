"""branch-and-price and scenario-addition against enumeration, on seeded random studies of a depot's tools."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import pytest

import msched
from support import HEAD, horizon, solve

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
    for seed in range(4):
        depot = Depot.random(seed, **KINDS[kind])
        program = msched.compile_text(*depot.study())
        for method in METHODS:
            assert_finds(depot.optimum(), program.solve(method=method, solver="highs", gap=1e-7, workers=1))
