"""Which method takes which kind of study, and which one auto picks."""

import pytest

import msched
from msched.backends import registry
from msched.backends.choice import choose_method
from msched.dsl.faults import InputError
from oracles.combinations import Combination
from oracles.linked import linked_study
from support import ROOT, command

ALWAYS = {"extensive", "time-decomposition"}
BENDERS = {"benders", "integer-l-shaped"}
BY_SCENARIO = {"scenario-decomposition", "scenario-addition", "branch-and-price"}
FORMS = {"polyhedral-relaxation", "cone-relaxation", "piecewise-approximation"}
STOCK = "\nplan stock: MWh in 0 MWh .. 500 MWh\nconstraint: sum(oil.p * step over time) <= stock"
KINDS = {
    "linear": (lambda: linked_study(0, ["store"], 3), ALWAYS | BENDERS | BY_SCENARIO),
    "convex": (lambda: linked_study(0, ["quadratic"], 3), ALWAYS | BENDERS | BY_SCENARIO),
    "integer": (lambda: linked_study(0, ["commitment"], 3), ALWAYS | BENDERS | BY_SCENARIO),
    "integer on a continuous plan": (
        lambda: linked_study(0, ["commitment"], 3) + STOCK,
        ALWAYS | BENDERS | {"scenario-addition"},
    ),
    "a row on average": (lambda: linked_study(0, ["mean_cap"], 3), ALWAYS | BENDERS),
    "nonconvex operation": (lambda: (ROOT / "examples/combined.msched").read_text(), ALWAYS | BENDERS | FORMS),
    "nonconvex plan": (lambda: linked_study(0, []) + "\nplan x in 0 .. 5\nconstraint: x^2 == 2", ALWAYS | FORMS),
    "followers": (lambda: Combination(["followers"]).text, {"extensive", "bilevel-benders"}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_exactly_these_methods_fit(kind):
    text, expected = KINDS[kind]
    layout, fitting = msched.compile_text(text())._layout, set()
    for name in registry.BUILT_IN["method"]:
        try:
            fitting.add(choose_method(name, layout)[0].name)
        except InputError as error:
            assert "does not fit this study" in str(error)
    assert fitting == expected


@pytest.mark.parametrize(
    ("links", "scenarios", "days", "method", "reason"),
    [
        ("store", 1, 5, "extensive", "one block"),
        ("store", 3, 5, "extensive", "small enough"),
        ("store", 100, 5, "benders", "100 linear subproblems"),
        ("commitment", 20, 5, "integer-l-shaped", "20 integer subproblems"),
        ("store cap", 1, 2400, "benders", "splits over time"),
        ("commitment", 1, 2400, "integer-l-shaped", "splits over time"),
    ],
)
def test_auto_picks(links, scenarios, days, method, reason):
    summary = msched.compile_text(linked_study(0, links.split(), scenarios, days=days)).summary()
    assert summary["method"] == method
    assert reason in summary["reason"]


def test_nonconvex_and_integer_blocks_are_solved_apart_under_scenarios():
    program = msched.compile(ROOT / "examples/combined.msched")
    apart, whole = (program.solve(method=method, solver="highs", gap=1e-5) for method in ("auto", "extensive"))
    assert (apart.method, apart.status, apart._run.search.handovers) == ("integer-l-shaped", "optimal", [])
    assert apart.objective == pytest.approx(whole.objective, rel=2e-5)


def test_compile_says_where_it_splits_and_what_links_the_parts(tmp_path):
    study = tmp_path / "study.msched"
    study.write_text(linked_study(0, ["kiln", "peak", "commitment"], days=1600))
    split = msched.compile(study).summary()["split"]
    links = {link["name"]: link["by"] for link in split["links"]}
    assert links["Kiln.pile"] == links["Kiln.output"] == "allowances"
    assert links["Generator.min_down"] == "multipliers"
    assert list(links.values()).count("the master") == 1
    assert len(split["at"]) == split["windows"] - 1 > 1
    assert all(len(moment) == len("2027-03-01") or moment.endswith("00:00") for moment in split["at"])
    assert "Kiln.output (1 row(s), shared out)" in command("compile", study)[1]
