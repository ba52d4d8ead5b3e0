"""The first plans for a quantile over many scenarios, against enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest

import msched
from msched.backends.heuristics.quantile_heuristic import offer_first_plans
from msched.backends.search import Search
from msched.backends.settings import Settings
from msched.backends.solvers.highs import Highs
from msched.dsl.compiled.layout import Layout
from msched.dsl.compiled.structure import find_structure
from support import horizon

NAMES, PERIODS, SCENARIOS = "abc", 3, 200


def test_the_first_plans_heed_the_tail_and_the_bound_is_valid():
    """The period with the least mean has the wildest tail."""
    noise = np.random.default_rng(0).normal(size=(SCENARIOS, PERIODS, len(NAMES)))
    risks = (np.array([100, 104, 108])[:, None] + noise * np.array([60, 20, 5])[:, None]).round(2)
    table = pd.DataFrame(risks.reshape(-1, len(NAMES)), columns=list(NAMES))
    tasks = "".join(
        f'Task {name} {{ asset = line; duration = 1 h; risk = read("risk.csv") USD/h }}\n' for name in NAMES
    )
    text = f"use outage_risk\n{horizon(PERIODS)}Asset line {{}}\nRiskMeasure grid {{ level = 95 % }}\n{tasks}"
    program = msched.compile_text(text, {"risk.csv": table.assign(scenario=np.arange(len(table)) // PERIODS)})

    def price(starts):
        totals = (risks * (np.arange(PERIODS)[:, None] == starts)).sum(axis=2)
        return np.maximum(totals.mean(axis=0), np.sort(totals, axis=0)[189]).sum()

    layout = Layout(problem := program._lowered.problem, find_structure(problem))
    search = Search(layout, Highs(), Settings())
    offer_first_plans(search, layout.extensive_form())
    assert search.objective == pytest.approx(min(map(price, itertools.product(range(PERIODS), repeat=len(NAMES)))))
    assert search.bound == pytest.approx(risks.mean(axis=0).min(axis=0).sum(), rel=0.002)
