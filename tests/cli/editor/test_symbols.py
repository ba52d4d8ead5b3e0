"""`|` marks the cursor."""

import pytest

from msched.api.editing import examine
from msched.cli.editor import glossary
from msched.cli.editor.cursor import Cursor
from msched.cli.editor.symbols import Symbols
from msched.dsl.checking.calls import AGGREGATES, USAGE
from msched.dsl.checking.outline import SECTIONS
from msched.dsl.data.functions import FUNCTIONS
from msched.dsl.faults import Source
from msched.stdlib import LIBRARIES

STUDY = """use power, maintenance
Bus town {}  # The only bus.
Generator coal { bus = town; p_max = 150 MW }
component Boiler : Asset {
  "Makes heat."
  ref bus: Bus
  param rating: kW  # Most that it draws.
}
"""


def at(addition):
    text = STUDY + addition
    return Symbols(Source("s", text.replace("|", ""))), Cursor(text.replace("|", ""), text.index("|"))


@pytest.mark.parametrize(
    ("addition", "offered", "not_offered"),
    [
        ("|", {"Generator", "Boiler", "horizon", "set"}, {"p_max"}),
        ("use |", {"power", "gas"}, {"Generator"}),
        ("horizon { start = 2027-03-01; | }", {"length", "step"}, {"count", "set"}),
        ("Generator g {\n  bus = town\n  p_|", {"p_max", "p_min"}, {"p", "load", "set"}),
        ("set Generator.coal { | }", {"p_max"}, {"load"}),
        ("set Generator where | { }", {"p_max"}, {"load"}),
        ('Boiler from "b.csv" { | }', {"rating"}, {"p_max"}),
        ("Generator g { bus = | }", {"town"}, {"coal"}),
        ("Task t { asset = [|] }", {"coal"}, {"town"}),
        ("Generator g { p_max = 5 | }", {"MW", "GW"}, {"MWh", "coal"}),
        ("Generator g { marginal_cost = [1, 2] | }", {"USD/MWh"}, {"MW"}),
        ("extend Boiler {\n  let x = bus.|\n}", {"load", "injection"}, {"rating", "surplus"}),
        ("extend Boiler {\n  let x = 2 * |\n}", {"rating", "available", "prev", "step"}, {"load"}),
        ("extend Boiler {\n  param x: |\n}", {"MW", "binary", "Bus"}, {"prev"}),
        ("let x = sum(g.| for g in Generator)", {"p"}, {"load"}),
        ("let x = Generator.coal.bus.|", {"load"}, {"p"}),
        ("let x = period.|", {"start", "elapsed"}, {"load"}),
    ],
)
def test_completion(addition, offered, not_offered):
    symbols, cursor = at(addition)
    names = {symbol.name for symbol in symbols.at(cursor)}
    assert (offered - names, not_offered & names) == (set(), set())


@pytest.mark.parametrize(
    ("addition", "shown", "line"),
    [
        ("Boiler b { rat|ing = 1 MW }", "Most that it draws.\n\nA power, in kW, required.", 7),
        ("Boi|ler b {}", "Makes heat.", 4),
        ('Boiler b { bus = "to|wn" }', "The only bus.", 2),
        ("let x = co|al.p", "Generator coal", 3),
        ("Boiler b { rating = 1 G|W }", "A power: 1000 MW.", None),
        ("let x = pr|ev(coal.p)", "prev(x, initial)", None),
        ("let energy[period] = period_sum(coal.p * step)\nlet y = ener|gy", "An energy, in MWh, by period.", 9),
    ],
)
def test_hover_and_definition(addition, shown, line):
    symbols, cursor = at(addition)
    symbol = symbols.written_at(cursor)
    assert shown in f"{symbol.signature} {symbol.doc}"
    assert (symbol.span and symbol.span.line) == line


def test_a_comment_has_no_symbols():
    symbols, cursor = at("# co|al")
    assert symbols.written_at(cursor) is None


def test_a_file_of_components_needs_no_horizon():
    log, _ = examine(Source("s", "component A { param x: MW; let y = x + 1 h }"))
    assert [fault.span.text for fault in log.errors] == ["1 h"]


def test_the_glossary_has_every_function_and_setting():
    functions = {*USAGE, *AGGREGATES, *FUNCTIONS, *LIBRARIES.functions(), "interpolate", "radial"}
    assert {use.partition("(")[0] for use in glossary.FUNCTIONS} == functions
    assert set(glossary.SETTINGS) == {name for names in SECTIONS.values() for name in names}
