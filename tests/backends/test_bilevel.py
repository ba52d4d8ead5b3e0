"""Both methods for followers against enumeration, and the guesses on which their bounds rest."""

import itertools
import math

import numpy as np
import pandas
import pytest

import msched
from msched.backends.bilevel import complementarity
from msched.backends.bilevel import method as method_module
from msched.backends.bilevel.game import Game
from msched.backends.bilevel.reformulation import Reformulation
from msched.backends.bilevel.responses import Responder
from msched.backends.bilevel.separation import Separator
from msched.backends.bilevel.subgames import whole
from msched.backends.methods.strong_duality import StrongDuality
from msched.backends.solvers.highs import Highs
from msched.backends.solvers.protocol import Request
from oracles.games import decisions_of, optimum_by_enumeration, random_game, text_of, value_at
from support import horizon, optimum_of, solve

METHODS = ("extensive", "bilevel-benders")


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6])
def test_both_methods_match_enumeration(seed, monkeypatch):
    monkeypatch.setattr(complementarity, "_MOST_NODES", 0)
    game = random_game(seed)
    program, expected = msched.compile_text(text_of(game)), optimum_by_enumeration(game)
    for method in METHODS:
        assert optimum_of(program, method=method) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", [3, 4])
def test_cuts_remove_every_false_point_and_no_true_one(seed):
    """Exclusion alone would find the optimum of so small a game, so the cuts are examined by themselves."""
    stated = random_game(seed)
    game, solver = Game(msched.compile_text(text_of(stated))._layout), Highs()
    responder, guesses = Responder(game, part := whole(game), solver), Reformulation(game, [part], solver)
    true, relaxed = [], []
    for x in decisions_of(stated):
        fixed = game.model.fixing(np.arange(len(x)), x)
        if (point := solver.solve(fixed, Request()).x) is not None:
            reaction = responder.react(point, Request())
            best = None if reaction.failed else responder.choose(reaction, Request())
            value = best.objective if best else math.inf
            assert value == pytest.approx(value_at(stated, x), abs=1e-5)
            if value < math.inf:
                true.append(best.x)
                guesses.admit(best.x, Request())
            relaxed += [point] if game.model.value(point) < value - 1e-3 else []
    separator = Separator(guesses, part, true[0])
    assert relaxed
    for point in relaxed:
        cuts = separator.cuts(point, Request())
        assert any(cut.matrix @ point > cut.upper for cut in cuts)
        cuts += separator.cuts((point + true[0]) / 2, Request())
        assert all(cut.matrix @ x <= cut.upper + 1e-6 for cut in cuts for x in true)


# Each row multiplies the price of the next by 10, so that `first` has a dual of 1,000 times the only cost.
STEEP = """
var x: binary; var z: binary
follower chain {
  var a in 0 .. 1; var b in 0 .. 10; var c in 0 .. 100; var d in 0 .. 1000
  constraint first: a >= 0.5 - 0.2 * x - 0.1 * z
  b >= 10 * a; c >= 10 * b; d >= 10 * c
  minimize d
}
"""


@pytest.mark.parametrize("method", METHODS)
def test_a_limit_on_the_duals_that_binds_is_widened_and_reported(method):
    result = solve(horizon(1) + STEEP + "maximize d + 250 * x + 60 * z", method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(550))
    assert "had to widen the limits on the followers' duals" in result.warnings[0]["message"]


@pytest.mark.parametrize("method", METHODS)
def test_a_weight_that_would_distort_the_order_is_widened_and_reported(method):
    text = """var x: binary
    follower one { var a in 0 .. 1; var b in 0 .. 1; a + b >= 1 - 0.5 * x; minimize a + 1.0001 * b }
    follower two { var c in 0 .. 1; c >= a; minimize c }
    minimize c + 0.4 * x"""
    result = solve(horizon(1) + text, method=method)
    assert (result.status, result.objective, float(result["b"])) == ("optimal", pytest.approx(0.9), 0)
    assert "had to widen the weight" in result.warnings[0]["message"]


def test_a_plan_that_a_limit_hides_without_binding_is_found():
    """Only with x at 1 is the chain in force, and the plans with x at 0 need no dual at all."""
    text = """var x: binary; var z: integer in 0 .. 15
    follower chain {
      var a in 0 .. 1; var b in 0 .. 10; var c in 0 .. 100; var e in 0 .. 100
      a >= x - 0.5; b >= 10 * a; c >= 10 * b; e >= z
      minimize c + e
    }
    maximize c + e - z - 10 * x"""
    assert solve(horizon(1) + text, method="extensive").objective == pytest.approx(40)


@pytest.fixture(params=["with the tree", "by wider limits"])
def has_tree(request, monkeypatch):
    """A game that is too large for the tree has only its limits to widen."""
    monkeypatch.setattr(method_module, "_LEAST_SECONDS_TO_CONFIRM", 600.0)
    if request.param == "by wider limits":
        monkeypatch.setattr(complementarity, "_MOST_NODES", 0)
    return request.param == "with the tree"


def chain(links, top):
    """Once `z` is used up, each further unit costs the follower 100 to the power of `links`."""
    names = [f"v{k}" for k in range(links + 1)]
    rows = "; ".join(f"{later} >= 100 * {earlier}" for earlier, later in itertools.pairwise(names))
    declared = "; ".join(f"var {name} in 0 .. 1e9" for name in names)
    return (
        f"{horizon(1)}var a: integer in 0 .. {top + 3}\nfollower f {{ var z in 0 .. {top}; {declared}\n"
        f"constraint c: v0 + z >= a; {rows}; minimize {names[-1]} + 0.5 * z }}\n"
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_dual_far_beyond_the_guess_hides_no_plan(has_tree, method):
    links = 3
    only_beyond = solve(chain(links, 4) + "v0 >= 0.5\nminimize a", method=method)
    best_beyond = solve(chain(links, 28) + "v0 <= 1\nminimize a - 90 * v0", method=method)
    assert (only_beyond.status, only_beyond.objective) == ("optimal", pytest.approx(5))
    assert (best_beyond.status, best_beyond.objective) == ("optimal", pytest.approx(29 - 90))
    assert not has_tree or only_beyond.summary()["bound_assumes"] == best_beyond.summary()["bound_assumes"] == []


def test_the_case_that_was_called_infeasible():
    result = solve(chain(2, 60) + "v2 >= 1\nminimize a", method="extensive")
    assert (result.status, result.objective) == ("optimal", pytest.approx(61))


@pytest.mark.parametrize("seed", range(7, 10))
def test_the_tree_alone_matches_enumeration(seed, monkeypatch):
    """With no repairs, no rounds of a method, and no decision left out but those that it judges itself."""
    monkeypatch.setattr(method_module, "_ROUNDS_BEFORE_THE_TREE", 0)
    monkeypatch.setattr(method_module.Repairer, "repair", lambda *_: None)
    monkeypatch.setattr(StrongDuality, "improve", lambda *_: None)
    game = random_game(seed)
    found = optimum_of(msched.compile_text(text_of(game)), method="extensive")
    assert found == pytest.approx(optimum_by_enumeration(game), abs=1e-5)


FOLLOWER = horizon(1) + "var x: integer in 0 .. 63\nfollower f { var y in 0 .. 99; y >= x; minimize y }\n"


def test_the_result_and_the_report_say_what_the_bound_rests_on(has_tree, tmp_path):
    assert solve(FOLLOWER + "minimize y - 2 * x").summary()["bound_assumes"] == []
    result = solve(FOLLOWER + "minimize 2 * x - y", method="extensive")
    result.write(tmp_path)
    report, assumed = (tmp_path / "report.html").read_text(encoding="utf-8"), result.summary()["bound_assumes"]
    assert ["no dual needs to exceed" in text for text in assumed] == ([] if has_tree else [True])
    assert ("It is proven" in report) == ("Proven bound" in report) == has_tree
    assert ("no dual needs to exceed" in report) != has_tree


def test_no_plan_is_proven_or_said_to_be_assumed(has_tree):
    result = solve(FOLLOWER.replace("63", "31") + "y >= x + 1\nminimize x", method="extensive")
    assert result.status == "infeasible"
    assert any("is not proven outright" in note["message"] for note in result.conflict) != has_tree


@pytest.mark.parametrize("method", METHODS)
def test_a_cap_on_a_price_hides_no_plan(method):
    text = chain(3, 1) + "var on: binary\nwhen on: dual(c) <= 5\nminimize -10 * a - on\n"
    for rule in ("", "v0 >= 0.5"):
        result = solve(text + rule, method=method)
        assert (result.status, result.objective) == ("optimal", pytest.approx(-40))
        assert float(result["on"]) == 0
        assert any("had to widen the caps" in warning["message"] for warning in result.warnings)


def test_limits_of_its_own_replace_the_cap_on_a_price():
    text = horizon(1) + STEEP + "when x: dual(first) <= 5\nminimize d\n"
    for limits in ("", "0 <= dual(first) <= 5000"):
        result = solve(text + limits)
        assert result.objective == pytest.approx(400)
        assert any("cap" in text for text in result.summary()["bound_assumes"]) == (not limits)


def test_lack_of_memory_for_a_wider_cap_keeps_the_plan_and_what_it_assumes(monkeypatch):
    def runs_out(*_, **__):
        raise MemoryError

    monkeypatch.setattr("msched.api.price_caps.lowered_again", runs_out)
    text = "var x: binary\nfollower f { var y in 0 .. 1; constraint c: y >= x; minimize y }"
    result = solve(horizon(1) + text + "\nwhen not x: dual(c) <= 5\nmaximize dual(c)")
    assert result.objective is not None
    assert any("cap" in text for text in result.summary()["bound_assumes"])


def test_a_gain_that_grows_with_every_cap_is_not_called_optimal():
    text = "var x: binary\nfollower f { var y in 0 .. 1; constraint c: y >= x; minimize y }"
    result = solve(horizon(1) + text + "\nwhen not x: dual(c) <= 5\nmaximize dual(c)")
    assert (result.status, result.bound) == ("feasible", None)
    assert "may have no limit" in result.warnings[-1]["message"]


def test_a_given_plan_is_still_held_under_a_wider_cap():
    text = """use power, maintenance
    horizon { start = 2027-03-01; length = 2 h; step = 1 h }
    Bus b {}; Generator g { bus = b; p_max = 1 MW }; Task job { asset = g; duration = 1 h; cost = [1, 7] USD }
    var on: binary
    follower f { var v in 0 .. 9; var w in 0 .. 900; constraint c: v >= 1; w >= 100 * v; cost use: w * 1 USD }
    when on: dual(c) <= 5 USD"""
    plan = pandas.DataFrame({"task": ["job"], "start": ["2027-03-01 01:00"]})
    assert msched.evaluate(msched.compile_text(text), plan, solver="highs").objective == pytest.approx(107)


@pytest.mark.parametrize("method", METHODS)
def test_a_price_times_a_binary_gets_a_cap_too(method):
    text = chain(2, 1) + "var on: binary\na >= 2\nmaximize on * (dual(c) - 9000) - a"
    assert solve(text, method=method).objective == pytest.approx(100**2 - 9000 - 2)
