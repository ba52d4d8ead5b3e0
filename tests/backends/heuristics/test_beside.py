"""A method with no heuristics of its own still gives an early plan, and after a stop it is operated well or says so."""

import math
import threading
from dataclasses import replace
from itertools import count
from time import monotonic

import pytest

import msched
from msched.backends.heuristics import beside
from msched.backends.methods.benders import Benders
from msched.backends.methods.extensive import Extensive
from msched.backends.model.windows import Split
from msched.backends.run import run
from msched.backends.settings import Settings
from msched.backends.solvers.protocol import Request
from oracles.linked import linked_study

GAP = 1e-4
LOOKS = [0, 9, 45, 110, 260]
NOT_OPTIMISED = "is not optimised for these dates"


def layout_of(links, scenarios=1):
    return msched.compile_text(linked_study(1, links.split(), scenarios, days=4))._layout


def least_cost_of_its_dates(search):
    model, decisions = search.layout.extensive_form(), search._decisions
    return search.solver.solve(model.fixing(decisions, search.x[decisions]), Request()).objective


def is_warned(search):
    return any(NOT_OPTIMISED in warning for warning in search.warnings)


@pytest.mark.parametrize("links", ["commitment", "kiln cap"])
def test_a_plan_comes_while_the_solver_has_none(links, monkeypatch):
    def waits(_, search):
        while search.x is None and not search.is_stopped:
            search.settings.stop.wait(0.01)
        search.settings.stop.set()

    monkeypatch.setattr(Extensive, "solve", waits)
    monkeypatch.setattr(beside, "_DELAY_SECONDS", 0)
    done = run(layout_of(links), "highs", "extensive", Settings(gap=GAP, deadline=monotonic() + 60))
    assert done.verdict == "feasible"
    assert done.search.bound == -math.inf
    assert not any(thread.name == "msched-heuristics" for thread in threading.enumerate())


@pytest.mark.parametrize("links", ["commitment", "ramp cap"])
@pytest.mark.parametrize("seconds", [0, 60])
def test_a_blackout_that_the_dates_do_not_cause_is_mended_or_owned_up_to(links, seconds, monkeypatch):
    costs = []

    def stops_at_the_worst_point(_, search):
        model = search.layout.extensive_form()
        assert search.offer(search.solver.solve(replace(model, cost=-model.cost), Request(gap=0.5)).x)
        costs.append(search.objective)
        search.settings.stop.set()

    monkeypatch.setattr(Extensive, "solve", stops_at_the_worst_point)
    monkeypatch.setattr(beside, "_DELAY_SECONDS", 100)
    monkeypatch.setattr("msched.backends.run._SECONDS_AFTER_A_STOP", seconds)
    search = run(layout_of(links, 2), "highs", "extensive", Settings(gap=GAP, workers=1)).search
    least = least_cost_of_its_dates(search)
    assert costs[0] > 2 * least
    assert is_warned(search) == (not seconds)
    assert search.objective == pytest.approx(least if seconds else costs[0], rel=2 * GAP)


class StopAtLook(threading.Event):
    """Sets itself when it is looked at for the given time, so that the moment is the same on every run."""

    def __init__(self, look):
        super().__init__()
        self._looks, self._look = count(), look

    def is_set(self):
        return next(self._looks) >= self._look


@pytest.mark.parametrize("links", ["store cap", "commitment store"])
def test_a_stop_at_any_moment_leaves_nothing_false(links, monkeypatch):
    monkeypatch.setattr(Benders, "split", Split.BY_PERIOD)
    layout, verdicts = layout_of(links), set()
    optimum = run(layout, "highs", "extensive", Settings(gap=1e-7)).search.objective
    for look in LOOKS:
        done = run(layout, "highs", "benders", Settings(gap=GAP, workers=1, stop=StopAtLook(look)))
        verdicts.add(done.verdict)
        search = done.search
        assert search.bound <= optimum * (1 + 1e-7)
        if search.x is not None:
            least = least_cost_of_its_dates(search)
            assert search.plan_bound <= least * (1 + 1e-7)
            assert is_warned(search) or search.objective <= least * (1 + 2 * GAP)
    assert {"stopped", "feasible"} <= verdicts <= {"stopped", "feasible", "optimal"}
