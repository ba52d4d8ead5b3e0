"""Runs the TextMate grammar in babi's engine, which uses Oniguruma as editors do."""

import shutil

import pytest
from babi.highlight import Grammars, highlight_line

from msched.dsl.syntax.parser import lark_parser
from support import ROOT


@pytest.fixture(scope="module")
def scopes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grammars")
    shutil.copy(ROOT / "cli/editor/vscode/msched.tmLanguage.json", folder / "source.msched.json")
    compiler = Grammars(str(folder)).compiler_for_file("study.msched", "")

    def of_each_character(line):
        regions = highlight_line(compiler, compiler.root_state, line + "\n", first_line=False)[1]
        return [region.scope[-1] for region in regions for _ in range(region.start, region.end)]

    return of_each_character


@pytest.mark.parametrize(
    ("line", "word", "scope"),
    [
        ("Generator Montréal { cost = 1 }", "Generator", "support.class"),
        ("Generator Montréal { cost = 1 }", "Montréal", "entity.name.tag"),
        ("Generator Montréal { cost = 1 }", "cost", "variable.other.property"),
        ("cost wear: 2 USD/kWh * draw", "cost", "keyword.other"),
        ("component Store : Asset {", "Asset", "entity.other.inherited-class"),
        ("  param heat[time]: MW", "MW", "support.type"),
        ('x = read("a # b") m3/s  # note', "read", "entity.name.function"),
        ('x = read("a # b") m3/s  # note', "# note", "comment"),
        ("let x = 1 if a else 2", "if", "keyword.control"),
        ("let x = gen5", "gen5", "source"),
    ],
)
def test_a_word_has_its_scope(scopes, line, word, scope):
    assert all(found.startswith(scope) for found in scopes(line)[line.index(word) :][: len(word)])


def test_it_agrees_with_the_parser_on_the_literals_of_real_studies(scopes):
    expected = {"STRING": "string", "DATE": "constant.other.date", "NUMBER": "constant.numeric"}
    for path in [*ROOT.glob("examples/*.msched"), *ROOT.glob("stdlib/power/*.msched")]:
        text, previous = path.read_text(encoding="utf-8"), None
        lines = [scopes(line) for line in text.split("\n")]
        for token in lark_parser().parse_interactive(text).iter_parse():
            is_unit = token.type == "UNIT" and previous in ("NUMBER", "RPAR", "RSQB")
            scope = "keyword.other.unit" if is_unit else expected.get(token.type) if token != "1" else None
            found = lines[token.line - 1][token.column - 1 :][: len(token)]
            assert not scope or all(name.startswith(scope) for name in found), (path.name, token.line, token)
            previous = token.type
