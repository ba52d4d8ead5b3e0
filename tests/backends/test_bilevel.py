"""Both methods for followers against enumeration, and the guesses on which their bounds rest."""

import math

import numpy as np
import pytest

import msched
from msched.backends.bilevel.game import Game
from msched.backends.bilevel.reformulation import Reformulation
from msched.backends.bilevel.responses import Responder
from msched.backends.bilevel.separation import Separator
from msched.backends.bilevel.subgames import whole
from msched.backends.solvers.highs import Highs
from msched.backends.solvers.protocol import Request
from oracles.games import decisions_of, optimum_by_enumeration, random_game, text_of, value_at
from support import horizon, optimum_of, solve

METHODS = ("extensive", "bilevel-benders")


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6])
def test_both_methods_match_enumeration(seed):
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


def test_the_result_says_what_its_bound_rests_on():
    follower = "var x: integer in 0 .. 63\nfollower f { var y in 0 .. 99; y >= x; minimize y }\n"
    assert solve(horizon(1) + follower + "minimize y - 2 * x").summary()["bound_assumes"] == []
    (assumed,) = solve(horizon(1) + follower + "minimize 2 * x - y", method="extensive").summary()["bound_assumes"]
    assert "no dual needs to exceed" in assumed


def test_a_price_that_reaches_its_cap_is_reported_and_limits_of_its_own_replace_the_cap():
    text = horizon(1) + STEEP + "when x: dual(first) <= 5\nminimize d\n"
    assert "dual(first) reaches the cap" in solve(text).warnings[-1]["message"]
    result = solve(text + "0 <= dual(first) <= 5000")
    assert result.objective == pytest.approx(400)
    assert not any("cap" in text for text in result.summary()["bound_assumes"])
