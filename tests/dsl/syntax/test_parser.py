import os

import pytest
from lark import Lark

from msched.dsl.faults import FaultLog, Source
from msched.dsl.syntax.parser import GRAMMAR, lark_parser, parse


def tree(text):
    log = FaultLog()
    statements = parse(Source("s", text), log)
    log.raise_errors()
    return statements


def fault_lines(text):
    log = FaultLog()
    parse(Source("s", text), log)
    return [fault.span.line for fault in log.errors]


def test_the_grammar_has_no_conflicts():
    assert Lark(GRAMMAR.read_text(encoding="utf-8"), parser="lalr", strict=True).parse("use power\n")


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("Bus a {\n  load = 1 MW  # note\n\n  x = 2\n}\n", "Bus a { load = 1 MW; x = 2 }"),
        ("Bus a\n{\n}", "Bus a {}"),
        ("horizon  # when\n  {\n}", "horizon {}"),
        ('Bus "a" {}', "Bus a {}"),
        ("Bus Montre\u0301al {}".replace("Montre\u0301al", '"Montre\u0301al"'), "Bus Montr\u00e9al {}"),
        (
            "Bus a { x = [1,\n2,\n]; y = (1\n+ 2); z = {\na: 1,\nb: 2\n} }",
            "Bus a { x = [1, 2]; y = 1 + 2; z = {a: 1, b: 2} }",
        ),
        ('require a and  # why\n  b,\n  "text"', 'require a and b, "text"'),
        ("let x =\n  a *\n  b +\n\n  c", "let x = a * b + c"),
        ("constraint c:\n  for g in G:\n    a <=\n    b", "constraint c: for g in G: a <= b"),
        ("use a,\n  b", "use a, b"),
        ("if a {\n}\nelse {\nb <= c }", "if a {} else { b <= c }"),
        ("let x = -a^2 * b + c / d", "let x = ((-(a^2)) * b) + (c / d)"),
        ("let x = not a or b and c < d", "let x = (not a) or (b and (c < d))"),
        ("let x = a if p else b if q else c", "let x = a if p else (b if q else c)"),
        ("let x = 1_500MW", "let x = 1.5e3 MW"),
        ("let x = 1\u00a0MW", "let x = 1 MW"),
    ],
)
def test_two_spellings_mean_the_same(text, same):
    assert tree(text) == tree(same)


def test_an_open_bound_ends_its_line():
    assert len(tree("var x in 0 ..\nvar y in .. 1")) == 2


def test_a_keyword_is_a_name_where_no_keyword_fits():
    (instance,) = tree("Task plan { cost = 1; from = set; when = port; else = 2 }")
    assert [setting.name.text for setting in instance.settings] == ["cost", "from", "when", "else"]


def test_nodes_keep_their_place():
    value = tree('\nBus "\u00e9" {\n\tload = 1.2 bar^2*s^2/m^6 }')[0].settings[0].value
    assert (value.span.line, value.span.column, value.unit.text) == (3, 9, "bar^2*s^2/m^6")


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("Bus a { x = }\nBus b {}\nBus c { x = 1,5 }", [1, 3]),
        ("Bus a {\n  x = 1,5\n  y = 2\n  z: 3\n}\nBus b { = }", [2, 4, 6]),
        ("Bus a {\n  x =\n  y = 2\n}", [2]),
        ("Bus a {\n  x = 1 +\n}", [2]),
        ("Bus a {\n  x = 1\n\nBus b {\n}", [1]),
        ("Bus a { x = 1\nBus b { x = 1,5 }", [1, 2]),
        ("Bus a {\n  x = [1, 2\n  y = 3\n}", [2]),
        ("Bus a {\n  x = (1 +\n  * 2)\n}", [3]),
        ("Bus a { x = }" + "\n" * 500 + "Bus b {}", [1]),
        ("Bus a b {\n  x = 1\n}", [1]),
        ('Bus a { x = "open }\nBus b {}', [1]),
        ("let x = a +\n  * b +\n  c\nlet y = 1", [2]),
    ],
)
def test_each_syntax_error_is_found_once(text, lines):
    assert fault_lines(text) == lines


@pytest.mark.skipif(os.name != "posix", reason="sets permissions")
@pytest.mark.parametrize(("mode", "is_used"), [(0o700, True), (0o777, False)])
def test_a_read_only_install_keeps_its_tables_in_a_private_cache(tmp_path, monkeypatch, mode, is_used):
    (tmp_path / "__pycache__").write_text("a file in its way stops even root")
    (grammar := tmp_path / "grammar.lark").write_text('start: "a"\n_END: ";"')
    (cache := tmp_path / "msched").mkdir()
    cache.chmod(mode)
    monkeypatch.setattr("msched.dsl.syntax.parser.GRAMMAR", grammar)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for _ in range(2):
        assert lark_parser.__wrapped__().parse("a").data == "start"
    assert [file.suffix for file in cache.iterdir()] == [".tables"] * is_used
