"""What a follower means: whose each row is, what its prices are, and what is refused. All values are by hand."""

import pytest

import msched
from support import command, errors, horizon, solve

METHODS = ("extensive", "bilevel-benders")
# With the toll x at 0 to 3, the follower takes y = 4, 3, 2, 1. Left to itself, the leader would take y = 0.
TAKER = "var x: integer in 0 .. 3\nfollower taker { var y in 0 .. 9; constraint room: y + x <= 4; maximize 2 * y }\n"
MARKET = """
var build: binary
follower market {
  var cheap[time]: MW in 0 MW .. 100 MW
  var dear[time]: MW in 0 MW .. 100 MW
  constraint size: cheap <= 30 MW + 50 MW * build
  constraint balance: cheap + dear == demand
  cost fuel: (0.02 kUSD/MWh * cheap + 50 USD/MWh * dear) * step
}
param demand[time] = [20, 60] MW
output price[time]: USD/MWh = dual(balance) / step
"""


def game(text, steps=1, **options):
    return solve(horizon(steps, "2 h") + text, **options)


def message(text):
    (fault,) = errors(horizon(1) + text)
    return fault["message"]


@pytest.mark.parametrize("method", METHODS)
def test_a_follower_does_what_suits_it_and_not_the_leader(method):
    result = game(TAKER + "minimize 3 * y + x\noutput worth = dual(room)", method=method)
    assert (result.objective, float(result["x"]), float(result["worth"])) == pytest.approx((6, 3, 2))
    assert result.summary()["followers"] == [{"name": "taker", "objective": pytest.approx(2), "approximations": []}]


def test_a_row_at_the_top_is_the_leaders_and_the_follower_ignores_it():
    assert game(TAKER + "y <= 2.5\nminimize x").objective == pytest.approx(2)
    assert game(TAKER + "follower taker { y <= 2.5 }\nminimize x").objective == pytest.approx(0)


@pytest.mark.parametrize(("rule", "least"), [("constraint: y <= 2.5", 0), ("leader: constraint: y <= 2.5", 2)])
def test_a_components_row_goes_to_the_follower_unless_it_is_marked(rule, least):
    text = f"""component Taker {{ var y in 0 .. 9; y + x <= 4; cost gain: -1 USD * y; {rule} }}
    Taker one {{}}
    var x: integer in 0 .. 3
    follower taker {{ decides Taker }}
    minimize x"""
    assert game(text).objective == pytest.approx(least)


@pytest.mark.parametrize("method", METHODS)
def test_the_leaders_rows_and_costs_use_prices_with_their_unit(method):
    capped = game(MARKET + "price <= 30 USD/MWh\ncost works: 9000 USD * build", 2, method=method)
    assert (capped.objective, list(capped["price"])) == (pytest.approx(12_200), pytest.approx([20, 20]))
    # Consumers pay 2 h * (20 * 20 + 60 * 50) without the works, and 2 h * 80 * 20 with them.
    for works, paid in ((3000, 6200), (4000, 6800)):
        text = MARKET + f"minimize {works} USD * build + sum(price * demand * step over time)"
        assert game(text, 2, method=method).objective == pytest.approx(paid)


def test_a_price_with_the_wrong_unit_is_a_fault():
    assert "USD" in errors(horizon(2) + MARKET + "dual(balance) <= 30 USD/MWh")[0]["message"]


def test_a_price_times_a_quantity_is_kept_exact():
    text = MARKET + "maximize sum((price - 20 USD/MWh) * cheap * step over time) - 1 USD * build"
    assert game(text, 2, gap=1e-6).objective == pytest.approx(30 * 30 * 2, rel=1e-5)


def test_ties_go_to_the_later_follower_and_then_to_the_leader():
    first = "follower one { var a in 0 .. 1; var b in 0 .. 1; a + b == 1; minimize a + b }\n"
    assert game(first + "minimize a").objective == game(first + "minimize 1 - a").objective == 0
    second = "follower two { var c in 0 .. 1; c >= b; minimize c }\n"
    assert game(first + second + "minimize a").objective == pytest.approx(1)


def test_an_earlier_follower_does_not_make_room_for_a_later_one():
    text = """var x: binary
    follower one { var a in 0 .. 9; a <= 5 - 3 * x; maximize a }
    follower two { var c in 0 .. 3; c >= a; minimize 1000 * c }
    minimize x"""
    assert game(text).objective == 1


def test_a_fixed_variable_still_tells_whose_a_row_is():
    text = """component Plant { var p in 0 .. 9; p <= 5 - 3 * x; cost gain: -1 USD * p }
    component Pipe { var flow in 3 .. 3; flow >= plant.p }
    Plant plant {}; Pipe pipe {}
    var x: binary
    follower one { decides Plant }; follower two { decides Pipe }
    minimize x"""
    assert game(text).objective == 1


def test_a_leaders_row_never_tightens_a_followers_big_m():
    text = """var x: binary
    follower taker { var y in 0 .. 10; when x: y <= 2; maximize y }
    y <= 4
    minimize x"""
    assert game(text).objective == 1


def test_a_big_m_from_a_followers_row_takes_no_share_of_its_dual():
    text = """var x: binary
    follower taker { var y in 0 .. 10; constraint room: y <= 4; when x: y <= 2; maximize y }
    x == 0
    minimize dual(room)"""
    assert game(text).objective == pytest.approx(1)


def test_a_row_that_the_bounds_only_just_imply_keeps_its_dual():
    text = "follower taker { var y in 0 .. 4; constraint room: y <= 4; maximize 3 * y }\nmaximize dual(room)"
    assert game(text).objective == pytest.approx(3)


def test_the_leader_can_set_a_toll_in_a_followers_objective():
    text = """var high: binary
    let toll = 2 * paid + 3 * high * paid
    follower driver { var paid in 0 .. 1; var free in 0 .. 1; paid + free == 1; minimize toll + 4 * free }
    maximize toll"""
    assert game(text).objective == pytest.approx(2)


def test_a_convex_follower_is_solved_to_the_accuracy_that_the_result_states():
    text = """var x: integer in 0 .. 2
    follower f { var y in 0 .. 10; y >= 2 * x; cost wear: (y^2 - 6 * y) * 1 USD }
    maximize cost + 1 USD * y - 1.5 USD * x"""
    result = game(text)
    assert (float(result["x"]), float(result["y"])) == pytest.approx((0, 3), abs=10 / 200 + 1e-9)
    assert result.summary()["followers"][0]["approximations"] == ["wear by tangents, in 100 pieces"]


@pytest.mark.parametrize(
    ("body", "reason", "relaxed"),
    [
        ("var y: integer in 0 .. 9; 2 * y <= 5; maximize y", "whole numbers in y", 2.5),
        ("var y in 0 .. 4; constraint far: y^2 >= 4; minimize y", "nonconvex terms in far", 1),
        ("var y in -2 .. 4; constraint far: y * abs(y) <= 9; maximize y", "nonconvex terms in far", 3),
        ("var y in 0 .. 4; var z in 0 .. 2; constraint far: y * z >= 2; minimize y", "nonconvex terms in far", 1),
    ],
)
def test_a_follower_that_is_not_convex_must_ask_for_its_relaxation(body, reason, relaxed):
    refusal = message(f"follower f {{ {body} }}\nminimize y")
    assert reason in refusal
    assert "follower f using relaxation" in refusal
    result = game(f"follower f using relaxation {{ {body} }}\nminimize y")
    assert result.objective == pytest.approx(relaxed, abs=0.01)
    assert result.summary()["followers"][0]["approximations"] == [f"{reason.split()[-1]} by the convex relaxation"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("var x in 0 .. 1; follower f { var y in 0 .. 1; y <= x }", "the leader's x, which is continuous"),
        ("var x: integer; follower f { var y in 0 .. 1; y <= x }", "the leader's x, which has no bounds"),
        ("follower f { var y; y >= z }; follower g { var z in 0 .. 1 }", "a variable of g, which acts after it"),
        ("follower f { var y; minimize z }; follower g { var z in 0 .. 1 }", "the objective of follower f holds"),
        ("follower f { var y; constraint r: y >= 1; minimize y; y >= dual(r) }", "holds a dual"),
        (TAKER + "constraint own: x >= 1; minimize dual(own)", "own is not a follower's row"),
        ("var x: binary; follower f { var y in 0 .. 2; constraint r: when x: y >= 1 }; minimize dual(r)", "at times"),
        ("follower f { plan y }", "a plan is the leader's"),
        ("plan y; follower f { decides y }", "part of the plan"),
        ("var y; follower f { decides y }; follower g { decides y }", "y already belongs to f"),
        ("use power; follower f { decides Generator.q }", "Generator has no variable q"),
        ("follower f {}", "has nothing to decide"),
        ("follower f using relaxed { var y }", "there is no form relaxed"),
        ("follower f { var y; minimize y; maximize y }", "f already has an objective"),
        ("follower f { var y; minimize cost }", "only be part of the leader's objective"),
        (TAKER + "minimize cost(takers)", "did you mean taker"),
        ("var y; decides y", "decides belongs directly in a follower"),
        ("component A { follower f { var y } }", "belongs at the top"),
        (TAKER + "scenarios { count = 3 }; param d = normal(1, 1); x >= d", "the study has 3 scenarios"),
        (TAKER + "chance c at 90 % { y <= 1 }", "cannot have chance constraints"),
    ],
)
def test_what_cannot_be_anticipated_is_refused(text, expected):
    assert expected in message(text)


def test_compile_shows_whose_the_rows_are(tmp_path):
    (path := tmp_path / "study.msched").write_text(horizon(1) + TAKER + "constraint limit: y <= 3\nminimize x")
    code, out, _ = command("compile", path)
    assert code == 0
    for line in ("follower taker: 1 variable and 1 row (room)", "leader: 1 row (limit)", "bilevel-benders"):
        assert line in out


def test_no_other_path_takes_the_study_for_a_single_level_one(tmp_path):
    program = msched.compile_text(horizon(1) + TAKER + "minimize y")
    attempts = [lambda: program.model, *(lambda e=e: program.export(tmp_path / f"m.{e}") for e in ("lp", "nc"))]
    attempts += [lambda m=m: program.solve(method=m) for m in ("benders", "polyhedral-relaxation")]
    for attempt in attempts:
        with pytest.raises(msched.StudyError, match="followers"):
            attempt()
    with pytest.raises(msched.StudyError, match="it has no followers"):
        solve(horizon(1) + "var x in 0 .. 1", method="bilevel-benders")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("text", "status", "reason"),
    [
        (TAKER + "constraint low: y <= 0.5", "infeasible", "the followers' answer breaks low"),
        (TAKER + "constraint high: y >= 5 # y must be high", "infeasible", "y must be high"),
        ("follower f { var y in 0 ..; maximize y }", "infeasible", "follower f can improve without limit"),
        (TAKER + "var z; minimize z", "unbounded", "no limit"),
    ],
)
def test_a_study_with_no_optimum_is_explained(method, text, status, reason):
    result = game(text, method=method)
    assert result.status == status
    assert reason in " ".join(note["message"] for note in result.conflict)


@pytest.mark.parametrize("method", METHODS)
def test_a_study_is_bounded_if_its_follower_makes_it_so(method):
    text = "var x: binary; follower f { var y in 0 ..; y >= 1 + x; minimize y }; maximize y"
    assert game(text, method=method).objective == pytest.approx(2)
