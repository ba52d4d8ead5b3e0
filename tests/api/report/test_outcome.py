import math

from pytest import approx
from report_support import Chart

from msched.api.report.outcome import convergence_panel
from msched.backends.settings import Progress


def history(*rows):
    return [Progress(seconds, plan, bound, 0.0) for seconds, plan, bound in rows]


def test_convergence_is_in_the_studys_own_sense_and_leaves_out_wild_starts():
    steps = history((0, math.inf, -math.inf), (1, -1, -9999), (2, -90, -110), (5, -100, -104), (7.5, -100, -100))
    panel = convergence_panel(steps, -1, "MW")
    chart = Chart(panel.figure.svg)
    assert chart.line("Best plan", 6) == approx([90, 90, 90, 100, 100, 100], abs=0.1)
    assert chart.line("Bound", 12)[[0, 6, 11]] == approx([110, 104, 100], abs=0.1)
    assert "left out" in panel.note


def test_an_answer_that_came_at_once_has_no_chart():
    assert convergence_panel(history((0, math.inf, -math.inf), (1, 5, -math.inf), (1, 5, 5)), 1, "USD") is None


def test_a_long_history_stays_small():
    steps = history(*((k / 10, 1000 + 100 / (1 + k), 990 + k / 1e4) for k in range(50_000)))
    assert len(convergence_panel(steps, 1, "USD").figure.svg) < 15_000
