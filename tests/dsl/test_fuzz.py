"""Any input gives a result or a StudyError. For a longer run, set FUZZ_ROUNDS and FUZZ_SEED."""

import os
import random
import re

import pytest

import msched
from msched.cli.editor.cursor import Cursor
from msched.cli.editor.symbols import Symbols
from msched.dsl.checking.calls import AGGREGATES, USAGE
from msched.dsl.data.functions import FUNCTIONS
from msched.dsl.faults import Source
from msched.dsl.syntax.formatter import format_source
from support import horizon

ROUNDS, SEED = int(os.environ.get("FUZZ_ROUNDS", 24)), int(os.environ.get("FUZZ_SEED", 0))

STUDY = """horizon { start = 2027-03-01; length = 4 h; step = 1 h; period = 2 h; timezone = "UTC" }
scenarios { count = 2; seed = 1; probability = { dry: 0.4, wet: 0.6 } }
param x[time]: MW = read("series.csv", "x") + normal(0 MW, 1 MW)
param k = 2
param curve: [{ at: MW, y[period]: h = 1 h }] = [{ at: 2 MW }, { at: 6 MW, y: [1, 2] h }]
component Node {
  "A node."
  param size[time]: MW  # Its size.
  param limit: MW = none
  param due: date = 2027-03-02
  param kind: text = "plain"
  param open[period]: boolean = true
  ref next: Node = none
  ref friends: [Node] = []
  param shares: { Node: number } = {}
  port pile[time]: MW
  plan on[period]: binary
  var y[time]: MW in 0 MW .. size
  for f in friends: f.pile += y
  require size >= 0 MW, "size is {size}; raise it"
  constraint cap: when on: y - prev(y, 0 MW) <= pile
  if given(limit) { cost over: 2 USD/MWh * (limit - y) * step } else { y <= size * on }
}
Node a { size = [1, 2, 3, 4] MW; next = b; friends = [b, c]; shares = { b: 2 } }
Node b { size = discrete([1, 2] MW, [0.5, 0.5]); limit = 5 MW }
Node from "nodes.csv" where column("use") == "yes" { due = column("day") }
set Node.b where limit > 1 MW { limit = 2 * limit }
chance safe at 50 % { sum(n.y for n in Node) >= x }
"""
TABLES = {
    "series.csv": "scenario,period,x [MW]\ndry,1,1\ndry,2,2\nwet,1,0\nwet,2,1\n",
    "nodes.csv": 'name,size,use,day,friends,shares,open\nc,2 MW,yes,2027-03-01,"a, b",a: 1,true\nd,1 MW,no,,,,\n',
}
MATPOWER = """function mpc = case
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
  2 1 40 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [1 0 0 0 0 1 100 1 90 0; 2 0 0 0 0 1 100 1 50 5];
mpc.branch = [1 2 0.01 0.1 0 30 0 0 0 0 1 -30 30];
mpc.gencost = [2 0 0 3 0.1 10 0 0; 1 0 0 2 0 0 50 900];
"""
MATGAS = """function mgc = case
mgc.units = 'si';
mgc.temperature = 288;
mgc.compressibility_factor = 0.8;
% id p_min p_max status
mgc.junction = [
1 3e6 7e6 1
2 3e6 7e6 1
];
% id fr_junction to_junction diameter length friction_factor status
mgc.pipe = [
1 1 2 0.5 9000 0.01 1
];
% id junction_id injection_min injection_max injection_nominal is_dispatchable status
mgc.receipt = [
1 1 0 90 10 1 1
];
% id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status
mgc.delivery = [
1 2 0 10 10 0 1
];
"""
LIMITS = """<pressureMin unit="bar" value="30"/><pressureMax unit="bar" value="70"/>
<flowMin unit="1000m_cube_per_hour" value="0"/><flowMax unit="1000m_cube_per_hour" value="90"/>"""
GASLIB = f"""<network><nodes><source id="s">{LIMITS}
<normDensity unit="kg_per_m_cube" value="0.8"/><calorificValue unit="MJ_per_m_cube" value="36"/>
<gasTemperature unit="Celsius" value="10"/><pseudocriticalPressure unit="bar" value="46"/>
<pseudocriticalTemperature unit="K" value="190"/></source>
<sink id="t">{LIMITS}</sink></nodes>
<connections><pipe id="p" from="s" to="t">
<length unit="km" value="9"/><diameter unit="mm" value="500"/><roughness unit="mm" value="0.1"/>
</pipe></connections></network>"""

TOKENS = re.compile(r"\d{4}-\d\d-\d\d|\d+(?:\.\d+)?(?:e\d+)?|\w+|\s+|.", re.DOTALL)
ODD = ["", "0", "-1", "0.5", "1e17", "1e308", "1e-320", "NaN", "Inf", "none", "[]", '""', "\n", "\0", "é", "\ud800"]
ATOMS = [
    "0", "1", "-2", "0.5", "1e17", "true", "none", "x", "k", "curve", "a", "b", "Node.c", "a.y", "a.on", "a.size",
    "b.limit", "a.next", "a.friends", "a.shares", "a.pile", "time", "step", "period", "horizon.start", "step.first",
    "2027-03-01T01:00", "cost", "self", "size", "limit", "due", "kind", "next", "friends", "open", "2 MW", "1 h",
    "50 %", "3 barg", '"plain"', "[]", "[1, 2]", "[1, 2, 3, 4] MW", "[a, b]", "{ a: 1 }", 'read("series.csv", "x")',
    'read("nodes.csv")', "normal(1, 1)", "n", "n.y", "n.at",
]  # fmt: skip
# These fit one another, so that many expressions pass the checker and reach the later passes.
PLAIN_ATOMS = ["0", "1", "-2", "k", "none", "a.on", "(x / 1 MW)", "(a.y / 1 MW)", "(b.limit / 1 MW)", "step.first"]
OPERATORS = ["+", "-", "*", "/", "^", "<=", "==", "!=", ">", "and", "or", "in"]
ENDINGS = ["", "", "", " over time", " over period", " over scenario", " for n in Node", " for n in curve if n.at > 0"]
STATEMENTS = [
    "output z = @", "@ <= @", "cost z: @", "minimize @", "require @", 'warn @, "{k}"', "var z[time] in @ .. @",
    "extend Node { output z = @ }", "extend Node { pile += @ }", "for n in @ { var z }", "for n in 1 .. @ { var z }",
    "if @ { a.y <= x }", "when @ { a.y <= x }", "chance z at 90 % { @ <= @ }", "chance z at @ each time { a.y <= x }",
    "set Node where @ { limit = 1 MW }", "solve { gap = @ }", "param z = @", "param z: [MW] = @",
    "param z: integer = @", "param z[time]: number = @",
    *(f"set Node {{ {name} = @ }}" for name in ("size", "limit", "due", "kind", "open", "next", "friends", "shares")),
]  # fmt: skip


def mutated(text, chance):
    tokens = TOKENS.findall(text)
    solid = [position for position, token in enumerate(tokens) if token.strip()]
    for position in chance.sample(solid, chance.choice([1, 1, 2, 4])):
        alike = [token for token in tokens if token.isidentifier() == tokens[position].isidentifier()]
        tokens[position] = chance.choice([chance.choice(alike), chance.choice(ODD), tokens[position] * 2])
    return "".join(tokens[: chance.choice(solid) if chance.random() < 0.05 else None])


def expression(chance, atoms, depth):
    def part():
        return expression(chance, atoms, depth - 1)

    match chance.randrange(7) if depth else 0:
        case 1 | 2:
            return f"({part()} {chance.choice(OPERATORS)} {part()})"
        case 3 | 4:
            function = chance.choice(sorted({*USAGE, *AGGREGATES, *FUNCTIONS, "interpolate"}))
            arguments = ", ".join(part() for _ in range(chance.choice([1, 1, 1, 2, 2, 3])))
            return f"{function}({arguments}{chance.choice(ENDINGS) * (function in (*AGGREGATES, 'interpolate'))})"
        case 5:
            return chance.choice(["(not {})", "(-{})", "({}) MW", "({} if {} else {})"]).format(part(), part(), part())
    return chance.choice(atoms)


def compiles(text, data):
    try:
        msched.compile_text(text, data, confine=True)
    except msched.StudyError as error:
        assert str(error)
        assert all(fault["line"] for fault in error.errors), error.errors
        return False
    return True


def test_a_damaged_study():
    assert compiles(STUDY, TABLES)
    chance = random.Random(SEED)
    for _ in range(ROUNDS):
        text = mutated(STUDY, chance)
        compiles(text, TABLES)
        Symbols(Source("s", text)).written_at(Cursor(text, chance.randrange(len(text) + 1)))
        try:
            tidy = format_source(Source("s", text))
        except msched.StudyError:
            continue
        assert format_source(Source("s", tidy)) == tidy


def test_random_expressions():
    chance, accepted = random.Random(SEED), 0
    for _ in range(2 * ROUNDS):
        line, atoms = chance.choice(STATEMENTS), chance.choice([ATOMS, PLAIN_ATOMS])
        while "@" in line:
            line = line.replace("@", expression(chance, atoms, chance.randrange(4)), 1)
        accepted += compiles(STUDY + line, TABLES)
    assert accepted


def test_a_damaged_table():
    chance = random.Random(SEED)
    for _ in range(ROUNDS // 2):
        name = chance.choice(list(TABLES))
        compiles(STUDY, TABLES | {name: mutated(TABLES[name], chance)})


@pytest.mark.parametrize("kind", ["matpower", "matgas", "gaslib"])
def test_a_damaged_import(kind):
    case = {"matpower": MATPOWER, "matgas": MATGAS, "gaslib": GASLIB}[kind]
    study, chance = f'{horizon(1)}import {kind} "case"', random.Random(SEED)
    assert compiles(study, {"case": case})
    for _ in range(ROUNDS // 3):
        compiles(study, {"case": mutated(case, chance)})
