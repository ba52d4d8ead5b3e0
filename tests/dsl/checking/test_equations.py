"""Every construct and function of the modeller's language, against values worked out by hand."""

import math

import numpy as np
import pytest

from support import errors, horizon, solve

WORLD = """
param x[time]: MW = [1, 2, 4, 8] MW
param curve: [{ at: MW, y: h }] = [{ at: 2 MW, y: 10 h }, { at: 6 MW, y: 30 h }]
component Node {
  param size: MW
  param limit: MW = none
  param kind: text = "plain"
  ref next: Node = none
  ref friends: [Node] = []
  param shares: { Node: number } = {}
  port pile: MW
  for f in friends: f.pile += size
}
component Big : Node {}
Node a { size = 1 MW; next = b; friends = [b, c]; shares = { b: 2, c: 3 } }
Node b { size = 2 MW; next = a; friends = c; limit = 5 MW; kind = "odd" }
Big c { size = 4 MW; next = a }
"""
HEAD = horizon(4, more="period = 2 h") + WORLD

VALUES = [
    ("x * 2 - 1 MW", [1, 3, 7, 15]),
    ("-x / 4 MW", [-0.25, -0.5, -1, -2]),
    ("sqrt(x^2) + abs(-x)", [2, 4, 8, 16]),
    ("floor(x / 3 MW) + 10 * ceil(x / 3 MW) + 100 * round(x / 4 MW)", [10, 110, 121, 232]),
    ("log(exp(2)) + sin(pi / 2) + cos(180 deg)", 2),
    ("min(x, 3 MW) + max(x, 3 MW, 0 MW)", [4, 5, 7, 11]),
    ("x if 1 MW < x <= 4 MW else 0", [0, 2, 4, 0]),
    ("1 * (not x == 2 MW and (x > 4 MW or x != 4 MW))", [1, 0, 0, 1]),
    ("prev(x, 9 MW)", [9, 1, 2, 4]),
    ("window(x, 2 h)", [1, 3, 6, 12]),
    ("window(x, 90 min)", [1, 3, 6, 12]),
    ("delay(x, 90 min, 10 MW)", [10, 5.5, 1.5, 3]),
    ("cumulative(x)", [1, 3, 7, 15]),
    ("period_sum(x)", [3, 12]),
    ("sum(x over time) + mean(x over time) + min(x over time) + max(x over time)", 15 + 3.75 + 1 + 8),
    ("sum(period.length over period) / step", [4, 4, 4, 4]),
    ("sum(x - prev(x) over time)", 7),
    ("any(x > 7 MW over time) + 2 * all(x > 1 MW over time)", 1),
    ("(time - horizon.start) / 1 h + step.elapsed / horizon.length", [0, 1.25, 2.5, 3.75]),
    ("step.first + 2 * step.last + 4 * (step.end == period.end)", [1, 4, 0, 6]),
    ("1 * (time >= 2027-03-01T01:00 + 1 h)", [0, 0, 1, 1]),
    ("interpolate(x, r.at, r.y for r in curve)", [10, 10, 20, 30]),
    ("sum(r.row * r.y for r in curve)", 70),
    ("sum(k * k for k in 1 .. 3)", 14),
    ("sum(n.size for n in Node)", 7),
    ("sum(n.size for n in [a, c])", 5),
    ("sum(n.size for n in Node if n is Big) + sum(n.size for n in Node if n is not Big) / 10", 4.3),
    ('sum(n.size for n in Node if n.kind == "odd" or n.next == b)', 3),
    ("sum(n.size * x for n in Node if x > 2 MW over time) / 1 MW", 84),
    ("sum(f.size for n in Node for f in n.friends)", 10),
    ("sum(n.size for n in Node if c in n.friends and n not in [b])", 1),
    ("sum(k.size * v for k, v in a.shares)", 16),
    ("sum(default(n.limit, 1 MW) for n in Node) + sum(given(n.friends) for n in Node) * 10 MW", 27),
    ("Node.c.next.next.size", 2),
    ("c.pile + 10 * max(c.pile) + 100 * max(a.pile)", 23),
    ("sum(n.size for n in Node if in_loop(n.next))", 3),
]


@pytest.fixture(scope="module")
def outputs():
    return solve(HEAD + "".join(f"output v{k} = {expression}\n" for k, (expression, _) in enumerate(VALUES)))


@pytest.mark.parametrize("position", range(len(VALUES)), ids=[expression for expression, _ in VALUES])
def test_an_expression(outputs, position):
    assert np.squeeze(outputs[f"v{position}"].values).tolist() == pytest.approx(VALUES[position][1])


@pytest.mark.parametrize(
    ("statements", "optimum"),
    [
        ("var y[time]: kW in x ..; cost c: 2 USD/MWh * y * step", 30),
        ("var y[period]: MW; constraint c: y >= x; minimize sum(y over period)", 10),
        ("var y: integer in 0.5 .. 3.5; maximize y", 3),
        ("var y: MW; 1 MW <= y <= 2 MW; maximize y", 2),
        ("var y[time]: MW in 0 .. x; constraint c: y - prev(y) <= 1 MW; maximize sum(y over time)", 10),
        ("var y[time]: MW in 0 .. x; if x > 2 MW: y <= 3 MW; maximize sum(y over time)", 9),
        (
            "var y[time]: MW; if step.first { y <= 1 MW } else if x > 4 MW { y <= 0 } else { y <= x }\n"
            "maximize sum(y over time)",
            7,
        ),
        ("var on: binary; var y in 0 .. 9; when on: y <= 2; when not on { y <= 5 }; maximize y + 4 * on", 6),
        ("var p: binary; var q: binary; var y in 0 .. 9; when p and q: y <= 1; maximize y + 2 * p + 3 * q", 12),
        ("var on: binary; var y in -3 .. 9; minimize on * y + on", -2),
        ("var y in -5 .. 3; maximize abs(y)", 5),
        ("var y in -5 .. 3; minimize max(y, 1 - y)", 0.5),
        ("var y in -5 .. 3; minimize (y - 1)^2 + y", 0.75),
        ("var y in -5 .. 3; constraint c: y * abs(y) >= -4; minimize y", -2),
        ("var y in 1 .. 4; minimize y + upper(2 * y) + lower(y)", 10),
        ("for n in Node { var y: MW in n.size .. }; minimize y[a] + y[b] + 2 * y[c]", 11),
        ("for k in 1 .. 3 { var y in 0 ..; if k > 1: y >= y[k - 1] + k }; minimize y[3]", 5),
        ("extend Node { var y: MW in size ..; cost own: y * 1 USD/MW }", 7),
        ("for n in [b, c] { cost own: n.size * 1 USD/MW }", 6),
        ("cost c: 3 USD; var y in 1 ..; minimize 2 * cost + y * 1 USD", 7),
        ("component Other { param z = 2 }; Other a {}; var y; y >= a.z + a.size / 1 MW; minimize y", 3),
        ("component Other {}; Other b {}; minimize sum(n.size for n in Node if n.next == b)", 1),
    ],
)
def test_a_model(statements, optimum):
    assert solve(HEAD + statements, gap=1e-6).objective == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [("expected(y)", 3), ("max(y over scenario)", 8), ("cvar(y, 50 %)", 5), ("y + cvar(y, 90 %)", 11)],
)
def test_an_objective_over_scenarios(objective, optimum):
    text = "scenarios { count = all }\nparam d = discrete([1, 2, 8] MW, [0.5, 0.25, 0.25])\nvar y: MW in 0 .. 9 MW\n"
    assert solve(f"{HEAD}{text}y >= d\nminimize {objective}").objective == pytest.approx(optimum)


def test_a_price():
    text = "var y[time]: MW\nconstraint need: y >= x\ncost c: 3 USD/MWh * y * step\noutput price = dual(need) / step"
    assert solve(HEAD + text)["price"].values.tolist() == pytest.approx([3] * 4)


def test_independent_periods_have_no_memory():
    result = solve(
        HEAD.replace("period = 2 h", "period = 2 h; independent_periods = true") + "output y = cumulative(x)"
    )
    assert result["y"].values.tolist() == [1, 3, 4, 12]


def test_a_surface_is_interpolated_in_both_inputs():
    rows = ", ".join(f"{{ u: {u}, v: {v}, w: {u * v} }}" for u in (0, 10) for v in (0, 4))
    text = f"param t: [{{ u: number, v: number, w: number }}] = [{rows}]\n"
    result = solve(HEAD + text + "output y = interpolate(x / 1 MW, 3, r.u, r.v, r.w for r in t)")
    assert result["y"].values.tolist() == pytest.approx([3, 6, 12, 24])


def test_an_instance_from_a_table_can_be_named_in_an_equation():
    result = solve(HEAD + 'Node from "n.csv"\nminimize d.size', {"n.csv": "name,size [MW]\nd,7\n"})
    assert math.isclose(result.objective, 7)


def test_a_users_name_hides_a_librarys_without_changing_the_library():
    text = "use power\nextend Bus { let surplus = 5 USD; cost own: surplus }\nBus town {}\ncomponent Line {}\nLine l {}"
    assert solve(horizon(1) + text).objective == pytest.approx(5)


def test_a_check_shows_values_at_the_instance_and_a_warning_does_not_stop_the_study():
    check = 'extend Node { KIND size < 3 MW, "{size} follows {next}; shrink it" }'
    (fault,) = errors(HEAD + check.replace("KIND", "require"))
    assert fault["message"] == "Big c: 4 MW follows a; shrink it"
    assert HEAD.split("\n")[fault["line"] - 1].startswith("Big c")
    assert fault in solve(HEAD + check.replace("KIND", "warn")).warnings


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("let y = x + 1 h", "a duration"),
        ("let y: MWh = x", "multiply it by a duration"),
        ("let y[period] = x", "varies by time"),
        ("let y = exp(x)", "plain number"),
        ("let y = x^x", "exponent"),
        ("let y = prev(1 MW)", "does not vary"),
        ("let y = window(x)", "window(x, duration, [wait])"),
        ("let y = summ(x over time)", "did you mean sum?"),
        ("let y = sum(x)", "something to run over"),
        ("let y = sum(x over period)", "over time"),
        ("let y = sum(x over scenario)", "expected(x)"),
        ("let y = sum(n.size for n in Nod)", "did you mean Node?"),
        ("let y = sum(k for k in [1, 2])", "range"),
        ("let y = sum(k for k in a.shares)", "key, value"),
        ("let y = a.sise", "did you mean size?"),
        ("let y = a.friends.size", "run over it"),
        ("let y = x[1]", "takes 0 keys"),
        ("let y = time + time", "dates cannot be added"),
        ("let y = normal(0, 1)", "give it to a param"),
        ("let y = 1 if x else 2", "not true or false"),
        ("let y = z; let z = y", "y needs z needs y"),
        ("let y = 1; let y = 2", "already declared"),
        ("var y[scenario]", "scenarios need no mention"),
        ("var y; var z in y ..", "known before solving"),
        ("var y; if y > 0: y <= 1", "write when"),
        ("var y; require y > 0", "state it as a constraint"),
        ("var y; y <= a.limit / 1 MW", "give limit"),
        ("var y; y <= cost / 1 USD", "only be part of the objective"),
        ("var on: binary; var y; when on: y <= 1", "bound"),
        ("a.size += 1 MW", "not a port"),
        ("minimize x", "varies by time"),
        ("minimize 1; maximize 2", "already has an objective"),
        ("component A : B {}; component B : A {}", "its own base"),
        ("component A { Node n {} }", "top of a study"),
        ("for n in Node { param y = 1 }", "cannot stand under for"),
        ("chance c at 90 % {}", "no rows"),
    ],
)
def test_a_wrong_equation_gives_one_fault_on_its_line(statement, words):
    (fault,) = errors(HEAD + statement)
    assert fault["line"] == HEAD.count("\n") + 1
    assert words in fault["message"]


def test_a_warning_on_variables_is_tested_on_the_plan():
    text = HEAD + 'var y in 0 .. TOP; warn y <= 2, "y is {y}"; maximize y'
    assert [[w["message"] for w in solve(text.replace("TOP", top)).warnings] for top in "23"] == [[], ["y is 3"]]


def test_the_first_link_of_each_connected_group():
    text = "component Link { ref from: Node; ref to: Node; output first = 1 * first_link(from, to) }\n"
    text += "Node d { size = 0 MW }; Link ab { from = a; to = b }; Link cd { from = c; to = d }\n"
    assert solve(HEAD + text + "Link ba { from = b; to = a }")["Link.first"].values.tolist() == [1, 1, 0]
