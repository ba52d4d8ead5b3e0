"""A result in a notebook."""

import pytest
from pytest import approx
from report_support import AWKWARD, Chart, solve_with_names, text_of

import msched
from support import HEAD, horizon, solve

STUDY = """
Bus town { load = [130, 40, 160] MW }
Generator coal { bus = town; p_max = 150 MW; marginal_cost = 20 USD/MWh }
Generator peaker { bus = town; p_max = 50 MW; marginal_cost = 80 USD/MWh }
Task overhaul { asset = coal; duration = 1 d }
"""


@pytest.fixture(scope="module")
def result():
    return solve(HEAD + horizon(3, "1 d") + STUDY)


def test_it_shows_its_verdict_schedule_and_costs(result):
    text = text_of(result._repr_html_())
    assert "Optimal plan" in text and "overhaul coal 2027-03-02 2027-03-03 1 d" in text
    assert f"Generator.energy {24 * (20 * 280 + 80 * 50):,}" in text


def test_without_a_plan_it_shows_why_and_cannot_plot():
    result = solve(HEAD + horizon(3, "1 d") + STUDY.replace("duration = 1 d", "duration = 2 d"))
    text = text_of(result._repr_html_())
    assert text.startswith("Infeasible") and result.conflict[0]["message"] in text
    with pytest.raises(msched.StudyError, match="there is no plan"):
        result.plot()


def test_it_plots_the_schedule_or_any_value(result, tmp_path):
    assert {"overhaul", "2027-03-02, 1 d"} <= set(Chart(result.plot()._repr_svg_()).texts)
    assert Chart(result.plot("Generator.p").svg).line("coal", 3) == approx([130, 0, 150], abs=0.2)
    result.plot("Generator.p", ["peaker"]).save(tmp_path / "peaker.svg")
    saved = Chart((tmp_path / "peaker.svg").read_text(encoding="utf-8"))
    assert saved.line("peaker", 3) == approx([0, 40, 10], abs=0.2) and "coal" not in saved.texts


def test_everything_that_it_lists_can_be_plotted(result):
    assert all(Chart(result.plot(name).svg).texts for name in result.keys())  # noqa: SIM118


def test_slips_in_plotting_name_the_repair(result, tmp_path):
    with pytest.raises(KeyError, match=r"did you mean Generator\.p\?"):
        result.plot("generator.p")
    with pytest.raises(KeyError, match="did you mean peaker"):
        result.plot("Generator.p", ["peeker"])
    with pytest.raises(msched.StudyError, match=r"end the name in \.svg"):
        result.plot().save(tmp_path / "plan.png")


def test_names_stay_text():
    result = solve_with_names(AWKWARD)
    assert "<script" not in result._repr_html_() + result.plot().svg + result.plot("Generator.p").svg
