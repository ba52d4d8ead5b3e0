"""Upgrades, preferences, scenario tables and drawings, for a study of the user's own that has no feeder in it."""

import json

import numpy as np
import openpyxl
import pandas
import pytest
from report_support import AWKWARD, report_of, sections_of, text_of

import msched
from msched.api.charts.placing import place_nodes
from support import command, errors, solve

LIBRARY = """
component Tank { param need: number = 0; port water; var got: number in 0 .. need; water >= got; draw_node {} }
component Main {
  ref from: Tank; ref to: Tank
  param price: money; param frozen: boolean = false
  plan lagged: binary
  var flow: number in 0 .. 10
  flow <= 10 * (1 - frozen + lagged)
  to.water += flow
  cost lagging: price * lagged
  upgrade { action = "lag"; taken = lagged; cost = price }
  draw_link { from = from; to = to; label = "main"; broken = frozen and not lagged }
}
extend Tank { prefer { most = got }; if need > 0: draw_mark { at = self; label = "user"; level = got / need } }
output delivered = sum(t.got for t in Tank)
chance enough at 100 % { delivered >= 5 }
Tank well {}; Tank east { need = 6 }; Tank west { need = 3 }
"""
MAINS = """
Main "=east" { from = well; to = east; price = 7 USD }
Main west { from = well; to = west; price = 2 USD }
"""
STUDY = LIBRARY + MAINS + 'set Main { frozen = listed("frost.csv") }'
DATA = {"frost.csv": "scenario,name\nmild,\nhard,=east\nhard,west\n"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mains")
    for name, text in (DATA | {"study.msched": STUDY}).items():
        (folder / name).write_text(text)
    code, shown, _ = command("solve", folder / "study.msched", "-o", folder, "--workers", 1)
    assert code == 0
    (folder / "shown.txt").write_text(shown)
    return folder


def test_every_form_of_result_has_the_upgrades_and_the_most_that_each_scenario_can_do(folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["upgrades"] == [{"action": "lag", "type": "Main", "asset": "=east", "cost": 7}]
    assert {row["scenario"]: row["delivered"] for row in summary["scenarios"]} == {"hard": 6, "mild": 9}
    assert (folder / "upgrades.csv").read_text().splitlines()[1] == "lag,Main,'=east,7.0,1"
    assert pandas.read_csv(folder / "scenarios.csv")["delivered"].tolist() == [6, 9]
    cell = openpyxl.load_workbook(folder / "schedule.xlsx").active["C2"]
    assert (cell.value, cell.data_type) == ("=east", "s")
    shown = " ".join((folder / "shown.txt").read_text().split())
    assert "lag Main =east 7" in shown
    assert "hard 50 % 6 mild 50 % 9" in shown
    sections = sections_of((folder / "report.html").read_text())
    assert "main =east: lag" in text_of(sections["The network"])
    hard, mild = text_of(sections["In operation"]).split("Scenario mild")
    assert all(words in hard and words not in mild for words in ("main, failed", "user west: 0 %", "user, short"))
    assert "1970" not in (folder / "report.html").read_text()


@pytest.mark.parametrize("plan", ["upgrades.csv", "schedule.xlsx"])
def test_a_written_plan_is_priced_again(folder, plan):
    assert msched.evaluate(folder / "study.msched", folder / plan, workers=1).objective == 7


def test_a_given_design_is_held_to_and_not_improved(folder):
    def priced(*assets):
        return msched.evaluate(folder / "study.msched", pandas.DataFrame({"action": "lag", "asset": assets}), workers=1)

    assert priced("=east", "west").objective == 9
    assert any("leaves out the upgrade" in note["message"] for note in priced("west").conflict)
    with pytest.raises(msched.StudyError, match="did you mean west"):
        priced("wset")
    with pytest.raises(msched.StudyError, match="lists no upgrades"):
        msched.evaluate(folder / "study.msched", folder / "schedule.csv")


def test_too_weak_a_design_is_measured_on_fresh_samples(tmp_path):
    study = tmp_path / "study.msched"
    study.write_text(LIBRARY + MAINS + "scenarios { count = 20 }\nset Main { frozen = bernoulli(30 %) }")
    plan = pandas.DataFrame({"action": ["lag"], "asset": ["west"]})
    summary = msched.evaluate(study, plan, samples=200, workers=1).summary()
    assert summary["status"] == "infeasible"
    assert summary["samples"]["cost"]["mean"] == pytest.approx(2)
    assert summary["samples"]["chance"][0]["achieved"] == pytest.approx(0.7, abs=0.1)


def test_a_preference_never_raises_the_cost():
    result = solve(STUDY + "\ncost pumping: 1 USD * west.got", DATA)
    assert result.objective == pytest.approx(7)
    assert result["delivered"].values.tolist() == [6, 6]


def test_names_stay_text_in_the_drawing(tmp_path):
    more = 'Tank from "names"\nMain from "names" { from = east; to = column("name"); price = 1 USD }'
    result = solve(f"{STUDY}\n{more}", DATA | {"names": pandas.DataFrame({"name": AWKWARD})})
    page = report_of(result, tmp_path)
    assert "<script" not in page
    assert "<img" not in page
    assert all(f"main {name}" in text_of(sections_of(page)["The network"]) for name in AWKWARD)
    assert "main: lag" in result.plot().svg


def test_nodes_with_no_place_are_laid_out_by_their_links():
    ring = np.array([(k, (k + 1) % 12) for k in range(12)])
    places = place_nodes(np.full((12, 2), np.nan), ring)
    radii = np.hypot(*(places - places.mean(axis=0)).T)
    assert np.ptp(radii) < 0.02 * radii.mean()
    partly = np.where(np.arange(12)[:, None] == 5, np.nan, places)
    assert np.hypot(*(place_nodes(partly, ring) - places).T).max() < 0.3 * radii.mean()


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ('upgrade { action = "x"; taken = lagged }', "upgrade needs cost"),
        ('upgrade { action = "x"; taken = lagged; cost = 1 MW }', "cost is an amount of money"),
        ('draw_mark { at = 1; label = "x" }', "at is an instance"),
        ("draw_node { z = 1 }", "draw_node has no z"),
    ],
)
def test_a_slip_in_a_statement_is_named(statement, message):
    (fault,) = errors(f"{STUDY}\nextend Main {{ {statement} }}", DATA)
    assert message in fault["message"]
