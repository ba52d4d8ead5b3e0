"""What the report says, against figures worked out by hand."""

import re
from pathlib import Path

import numpy as np
import pandas
import pytest
from pytest import approx
from report_support import AWKWARD, charts_in, report_of, sections_of, solve_with_names, text_of

import msched
from support import HEAD, horizon, solve

TOWN = """
Bus town { load = [130, 140, 160, 380, 90, 100, 170] MW; shed_cost = 200 USD/MWh }
Generator coal { bus = town; p_max = 150 MW; marginal_cost = 20 USD/MWh }
Generator peaker { bus = town; p_max = 200 MW; marginal_cost = 80 USD/MWh }
Resource crew { capacity = 2; extra_cost = 1 USD/h }
Task overhaul {
  asset = coal; duration = 2 d; needs = { crew: 3 }; earliest_start = 2027-03-02; latest_start = 2027-03-05
  blackout = [{ start: 2027-03-03, end: 2027-03-04 }]
}
Task paint { asset = peaker; duration = 1 d; cost = 900 USD; skip_cost = 5 USD }
"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    return report_of(solve("# A small town.\n" + HEAD + horizon(7, "1 d") + TOWN), tmp_path_factory.mktemp("town"))


def test_the_head_gives_the_verdict_and_what_needs_attention(page):
    head = text_of(page[page.index("<header>") : page.index("</header>")])
    total = 24 * (20 * 720 + 80 * 420 + 200 * 30) + 48 + 5
    assert "A small town. 2027-03-01 until 2027-03-08 · 7 steps of 1 d" in head
    assert f"Optimal plan. It is proven that no plan does better. Total cost {total:,} USD" in head
    assert "Works planned 1 and 1 left out" in head
    assert "Some load goes unserved in 1 step. The shortfall peaks at 30 MW on 2027-03-04." in head
    assert "crew (up to 1 more, in 2 periods)" in head


def test_only_what_the_study_has_is_shown(page, tmp_path):
    titles = [title for title in sections_of(page) if title != "Convergence"]
    assert titles == ["Schedule", "Costs", "Crews and other resources", "Capacity margin", "Dispatch", "Prices"]
    bare = report_of(solve(horizon(2) + "var x in 1 .. 5  # A dial.\nmaximize x"), tmp_path)
    assert list(sections_of(bare)) == ["The study's own variables"]
    assert "Objective, maximised 5 Proven bound 5 Gap 0 %" in text_of(bare)


def test_the_gantt_chart_has_the_window_the_blackout_and_the_work(page):
    schedule = sections_of(page)["Schedule"]
    bars = re.findall(r'<rect x="([\d.]+)" width="([\d.]+)".*?<title>(.*?)</title>', schedule)
    days = {tip: approx((float(x) * 7 / 100, float(width) * 7 / 100), abs=0.01) for x, width, tip in bars}
    assert days == {
        "May start from 2027-03-02 to 2027-03-05": (1, 5),
        "Blackout: 2027-03-03 until 2027-03-04": (2, 1),
        "Task: 2027-03-05 until 2027-03-07": (4, 2),
        "May start from 2027-03-01 to 2027-03-07": (0, 7),
    }
    assert "overhaul coal 2027-03-05 2027-03-07 2 d" in text_of(schedule)
    assert "paint peaker left out" in text_of(schedule)


def test_the_charts_draw_the_plan(page):
    crew, sides, margin, dispatch, prices = charts_in(page)[:5]
    assert crew.line("In use", 7) == approx([0, 0, 0, 0, 3, 3, 0], abs=0.01)
    assert crew.line("Capacity", 7) == approx([2] * 7, abs=0.01)
    assert sides.line("Capacity in service", 7) == approx([350, 350, 350, 350, 200, 200, 350], abs=0.5)
    assert margin.line("Margin", 7) == approx([220, 210, 190, -30, 110, 100, 180], abs=0.5)
    assert dispatch.thickness("coal", 7) == approx([130, 140, 150, 150, 0, 0, 150], abs=0.5)
    assert dispatch.thickness("peaker", 7) == approx([0, 0, 10, 200, 90, 100, 20], abs=0.5)
    assert dispatch.areas("Not served", 7)[0][1] == approx(dispatch.line("Load", 7), abs=0.5)
    assert prices.line("town", 7) == approx([20, 20, 80, 200, 80, 80, 80], abs=0.5)
    assert "The least margin is -30 MW on 2027-03-04." in page


def test_a_users_component_has_its_section_and_its_place_in_the_dispatch(tmp_path):
    study = """
    component Kiln {
      "Fires <bricks>."
      ref bus: Bus
      var draw[time]: kW in 5000 kW .. 9000 kW   # Power to the kiln.
      output fired: MWh = sum(draw * step over time)
      bus.injection -= draw
    }
    Bus town { load = [10, 20] MW }
    Generator gas { bus = town; p_max = 90 MW; marginal_cost = 20 USD/MWh }
    Kiln north { bus = town }
    """
    sections = sections_of(report_of(solve(HEAD + horizon(2) + study), tmp_path))
    draw, fired = charts_in(sections["Kiln"])
    assert "Fires <bricks>." in text_of(sections["Kiln"]) and "Power to the kiln." in sections["Kiln"]
    assert "kW" in draw.texts and draw.line("north", 2) == approx([5000, 5000], abs=5)
    assert fired.texts[0] == "MWh" and fired.texts[-2:] == ["north", "10"]
    assert charts_in(sections["Dispatch"])[0].thickness("north", 2) == approx([-5, -5], abs=0.1)


def test_a_users_own_bus_is_not_taken_for_the_librarys(tmp_path):
    study = "component Bus { param load: number; var shed in 1 .. 2; output price = 3 * shed }\nBus red { load = 4 }"
    assert list(sections_of(report_of(solve(horizon(2) + study + "\nminimize red.shed"), tmp_path))) == ["Bus"]


def test_scenarios_give_a_weighted_mean_a_band_and_the_spread(tmp_path):
    loads = pandas.DataFrame({"scenario": ["calm", "usual", "cold", "freak"], "load": [10, 20, 60, 110]})
    study = """
    scenarios { probability = { calm: 0.1, usual: 0.6, cold: 0.28, freak: 0.02 } }
    Bus town { load = read("loads", "load") MW; shed_cost = 1 USD/MWh }
    Generator gas { bus = town; p_max = 100 MW; marginal_cost = 0.5 USD/MWh }
    """
    page = report_of(solve(HEAD + horizon(2) + study, {"loads": loads}), tmp_path)
    sections = sections_of(page)
    margin = charts_in(sections["Capacity margin"])[1]
    assert margin.line("Margin", 2) == approx([68, 68], abs=0.2)
    assert np.array(margin.areas("Margin", 2)[0]) == approx(np.array([[40, 40], [90, 90]]), abs=0.2)
    assert "Least 10 5th percentile 10 Median 20 Mean 32.2 95th percentile 60 Most 120" in text_of(page)
    heights = charts_in(sections["Spread of cost"])[0].thickness("", 400)
    assert sorted(set(heights.round())) == [0, 2, 10, 28, 60]
    assert "With a probability of 2 %, some load goes unserved." in page
    assert "no plan does better over the 4 scenarios" in text_of(page)


def test_a_long_horizon_is_averaged_but_keeps_its_extremes(tmp_path):
    load = np.tile([40.0, 60.0], 240)
    load[101] = 99
    study = 'Bus town { load = read("load", "town") MW }\nGenerator gas { bus = town; p_max = 100 MW; ramp = 99 MW/h }'
    page = report_of(solve(HEAD + horizon(480) + study, {"load": pandas.DataFrame({"town": load})}), tmp_path)
    section = sections_of(page)["Capacity margin"]
    margin = charts_in(section)[1]
    assert "Lines are means over 2 h" in section and "The least margin is 1 MW on 2027-03-05 05:00" in section
    assert margin.line("Margin", 240) == approx(100 - load.reshape(-1, 2).mean(axis=1), abs=0.1)
    assert margin.areas("Margin", 240)[0][0].min() == approx(1, abs=0.1)


def test_the_size_does_not_grow_with_the_grid(tmp_path):
    def page_for(count):
        rows = pandas.DataFrame({"name": [f"n{k}" for k in range(count)], "price": np.arange(count) % 50 + 10})
        study = """
        Bus from "rows" { name = column("name"); load = [1, 2, 3] MW }
        Generator from "rows" {
          name = column("name"); bus = column("name"); p_max = 5 MW; marginal_cost = column("price") USD/MWh
        }"""
        return report_of(solve(HEAD + horizon(3) + study, {"rows": rows}), tmp_path)

    small, large = page_for(50), page_for(1000)
    assert len(large) < 1.1 * len(small)
    dispatch, prices = (charts_in(sections_of(large)[title])[0] for title in ("Dispatch", "Prices"))
    assert dispatch.thickness("Generator (1,000)", 3) == approx([1000, 2000, 3000], abs=3)
    assert np.array(prices.areas("Least to most of 1,000", 3)[0])[:, 0] == approx([10, 59], abs=0.1)


def test_failures_and_chance_constraints_make_the_risk_section(tmp_path):
    study = """
    use failure
    scenarios { count = all }
    Bus town { load = 10 MW; shed_cost = 1 USD/MWh }
    Generator gas { bus = town; p_max = 100 MW }
    Condition wear {
      asset = gas; optional = true; remaining_life = discrete([1.5, 30] d, [0.25, 0.75])
      preventive_duration = 1 d; preventive_cost = 9000 USD; corrective_duration = 1 d; corrective_cost = 100 USD
    }
    chance sound at 70 % { sum(c.fails for c in Condition) <= 0 }
    """
    risk = sections_of(report_of(solve(HEAD + horizon(3, "1 d") + study), tmp_path))["Risk"]
    assert "sound 70 % 75 % exact" in text_of(risk)
    assert charts_in(risk)[0].texts[-2:] == ["wear", "25"]


def test_reservoirs_are_drawn_between_their_limits_but_not_run_of_river(tmp_path):
    study = """
    use hydro
    Bus town { load = 50 MW }
    HydroPlant lake {
      bus = town; units = 1; volume_min = 10 hm3; volume_max = 40 hm3; volume_start = 30 hm3; water_value = 1 USD/hm3
      production = [{ units: 1, flow: 0 m3/s, power: 0 MW }, { units: 1, flow: 100 m3/s, power: 100 MW }]
    }
    HydroPlant weir {
      bus = town; units = 1; volume_min = 5 hm3; volume_max = 5 hm3; volume_start = 5 hm3
      production = [{ units: 1, flow: 0 m3/s, power: 0 MW }, { units: 1, flow: 100 m3/s, power: 100 MW }]
    }
    """
    section = sections_of(report_of(solve(HEAD + horizon(2, "1 d") + study), tmp_path))["Reservoirs"]
    (lake,) = charts_in(section)
    assert lake.line("Volume", 2) == approx([30 - 4.32, 30 - 8.64], abs=0.05)
    assert lake.line("Limits", 2) == approx([10, 10]) and "Always at the lower limit: weir." in section


def test_a_plan_that_is_not_proven_says_so(tmp_path):
    result = solve(HEAD + horizon(7, "1 d") + TOWN)
    result.status, result.bound, result.gap = "feasible", 0.98 * result.objective, 0.02
    assert "stopped early. It is proven that no plan does better by more than 2 %." in text_of(result._repr_html_())
    result.bound = result.gap = None
    assert "Nothing is proven about how much better" in report_of(result, tmp_path)


def test_a_given_plan_is_not_called_optimal_and_shows_its_fresh_scenarios(tmp_path):
    uncertain = TOWN.replace("= 80 USD/MWh", "= normal(80 USD/MWh, 5 USD/MWh)") + "scenarios { count = 3 }"
    (tmp_path / "town.msched").write_text(HEAD + horizon(7, "1 d") + uncertain)
    (tmp_path / "plan.csv").write_text("task,start\noverhaul,2027-03-04\npaint,\n")
    result = msched.evaluate(tmp_path / "town.msched", tmp_path / "plan.csv", samples=20, solver="highs", gap=0)
    text = text_of(report_of(result, tmp_path))
    assert "Priced plan. It is proven that no plan with these dates does better" in text and "Optimal" not in text
    assert f"On 20 fresh scenarios Mean 95 % interval Cost {result.summary()['samples']['cost']['mean']:,.0f}" in text


def test_pressures_stand_within_their_limits(tmp_path):
    study = """
    use gas
    GasNode field { pressure_min = 50 bar; pressure_max = 50 bar }
    GasNode city { pressure_min = 20 bar; pressure_max = 60 bar; demand = [30, 40] m3/s }
    Well well { node = field; flow_max = 90 m3/s; price = 0.1 USD/m3 }
    Pipe main { from = field; to = city; resistance = 1 bar^2*s^2/m^6 }
    """
    sections = sections_of(report_of(solve(horizon(2) + study, gap=1e-6), tmp_path))
    ranges, lines = charts_in(sections["Gas pressures"])
    assert "30 to 40" in ranges.texts and "Allowed: 20 to 60" in sections["Gas pressures"]
    assert lines.line("city", 2) == approx([40, 30], abs=0.1)
    assert charts_in(sections["Gas supply"])[0].thickness("well", 2) == approx([30, 40], abs=0.1)


def test_warnings_name_the_file_but_not_its_folder(tmp_path):
    study = tmp_path / "secret-folder" / "winter.msched"
    study.parent.mkdir()
    study.write_text(HEAD + horizon(1) + 'Bus town { load = read("load", "town") MW; shed_cost = 1 USD/MWh }')
    load = pandas.DataFrame({"time": ["2027-03-01 00:00", "2027-03-01 00:30"], "town": [10, 30]})
    page = report_of(msched.solve(study, data={"load": load}, solver="highs"), tmp_path / "out")
    assert "winter.msched, line 3" in sections_of(page)["Warnings"]
    assert "<title>Maintenance plan: winter</title>" in page and "secret-folder" not in page


def test_a_study_called_study_takes_the_name_of_its_folder(tmp_path, monkeypatch):
    (tmp_path / "spring").mkdir()
    monkeypatch.chdir(tmp_path / "spring")
    Path("study.msched").write_text(horizon(1) + 'use "dial.msched"')
    Path("dial.msched").write_text("var x in 1 .. 2\nminimize x")
    assert "Maintenance plan: spring" in report_of(msched.solve("study.msched", solver="highs"), tmp_path)


def test_names_stay_text(tmp_path):
    page = report_of(solve_with_names(AWKWARD), tmp_path)
    assert not re.search("<(script|img|b)[ >]", page)
    schedule = text_of(sections_of(page)["Schedule"])
    assert all(name in schedule for name in AWKWARD)
    assert charts_in(page), "every chart is well-formed XML"
