"""The heuristics on their own, against the optimum of the extensive form."""

import numpy as np
import pytest

import msched
from msched.backends.heuristics.exact_moves import ExactMoves
from msched.backends.heuristics.first_plan import find_first_plan, improve_by_local_search
from msched.backends.heuristics.master_search import MasterSearch
from msched.backends.master.decomposition import decomposed
from msched.backends.model.partition import Partition
from msched.backends.search import Search
from msched.backends.settings import Settings
from msched.backends.solvers.highs import Highs
from support import HEAD, horizon, optimum_of


def fleet(seed):
    """The crew is busy on nearly every day, so dates that are picked blindly clash."""
    dice = np.random.default_rng(seed)
    lines = [
        HEAD + horizon(40, "1 d"),
        f"Bus town {{ load = {dice.uniform(250, 420, 40).round().tolist()} MW; shed_cost = 300 USD/MWh }}",
        "Resource crew { capacity = 2 }",
    ]
    for k, days in enumerate(dice.permutation([5, 6, 8, 9, 10, 12, 13])):
        size, price = dice.integers(50, 110), 20 + 9 * k
        lines.append(f"Generator g{k} {{ bus = town; p_max = {size} MW; marginal_cost = {price} USD/MWh }}")
        lines.append(f"Task t{k} {{ asset = g{k}; duration = {days} d; needs = {{ crew: 1 }} }}")
    return "\n".join(lines)


@pytest.mark.parametrize("seed", [0])
def test_greedy_placing_keeps_the_crews_and_each_search_comes_nearer_the_optimum(seed, monkeypatch):
    program = msched.compile_text(fleet(seed))
    search, optimum = Search(program._layout, Highs(), Settings(workers=1)), optimum_of(program, gap=1e-2)
    with decomposed(search, Partition(program._layout)) as decomposition:
        decomposition.is_master_large = True
        with monkeypatch.context() as without_the_master:
            without_the_master.setattr("msched.backends.master.problem.Master.solve", None)
            find_first_plan(decomposition)
            first = search.objective
            improve_by_local_search(decomposition)
            ExactMoves(decomposition).run(100)
        moved = search.objective
        monkeypatch.setattr("msched.backends.heuristics.master_search._IDLE_ROUNDS", 3)
        MasterSearch(decomposition).run(100)
    assert 0.99 * optimum <= search.objective <= moved <= first <= 1.25 * optimum
    assert moved <= 1.1 * optimum
    assert search.objective <= 1.04 * optimum


def test_exact_moves_find_the_best_date_of_a_line_outage():
    """A fraction of a line outage costs nothing in the relaxation, so the cuts cannot tell the days apart."""
    load = np.random.default_rng(0).uniform(110, 150, 30).round().tolist()
    program = msched.compile_text(f"""{HEAD}{horizon(30, "1 d")}
        Bus north {{}}
        Bus south {{ load = {load} MW }}
        Line a {{ from = north; to = south; reactance = 0.1; capacity = 100 MW }}
        Line b {{ from = north; to = south; reactance = 0.1; capacity = 100 MW }}
        Generator coal {{ bus = north; p_max = 200 MW; marginal_cost = 20 USD/MWh }}
        Generator oil {{ bus = south; p_max = 200 MW; marginal_cost = 150 USD/MWh }}
        Task wires {{ asset = a; duration = 3 d }}""")
    search = Search(program._layout, Highs(), Settings(workers=1))
    with decomposed(search, Partition(program._layout)) as decomposition:
        choices = decomposition.substitution
        decomposition.tree.operate(choices.point(np.eye(len(choices.options))[0]))
        first = search.objective
        ExactMoves(decomposition).run(100)
    lightest = np.convolve(load, np.ones(3), "valid").min()
    assert first > search.objective == pytest.approx(24 * (20 * sum(load) + 130 * (lightest - 300)))
