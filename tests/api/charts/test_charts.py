from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from report_support import SVG, Chart

from msched.api.charts.axes import number_axis, squeezed_axis, time_axis
from msched.api.charts.lines import line_chart
from msched.dsl.data.horizon import Stride, make_horizon

HOUR, DAY = Stride(3600), Stride(86400)


def label_value(label):
    return float(label.replace(",", "").replace("M", "e6"))


def test_a_number_axis_holds_its_values_and_its_labels_are_true():
    random = np.random.default_rng(1)
    for _ in range(500):
        values = random.normal() * 10 ** random.uniform(-3, 10) + random.normal(size=3) * 10 ** random.uniform(-3, 8)
        axis = number_axis(values, from_zero=random.random() < 0.5)
        assert all(-1e-5 <= axis.share(value) <= 1 + 1e-5 for value in values)
        assert 2 <= len(axis.ticks) <= 9
        assert all(abs(axis.share(label_value(label)) - axis.share(value)) < 1e-4 for value, label in axis.ticks)


@pytest.mark.parametrize("values", [[], [np.nan], [0, 0], [1e-12], [-7, -7], [np.inf, 3]])
def test_values_with_no_range_still_have_an_axis(values):
    axis = number_axis(np.array(values, dtype=float))
    assert axis.low < axis.high and len({label for _, label in axis.ticks}) == len(axis.ticks)


def test_whole_numbers_have_whole_ticks():
    assert [label for _, label in number_axis(np.array([0.0, 2.0])).ticks] == ["0", "1", "2"]


def test_a_squeezed_axis_keeps_usual_values_apart_beside_a_spike():
    axis = squeezed_axis(np.array([-40.0, 20, 40, 5000]), "", 30)
    assert axis.share(-40) >= 0 and axis.share(5000) <= 1 and axis.share(40) - axis.share(20) > 0.05
    assert all(label_value(label) == value for value, label in axis.ticks)


def test_time_ticks_follow_the_clock_through_a_change_to_summer_time():
    horizon = make_horizon(datetime(2027, 3, 27), Stride(3 * 86400), HOUR, DAY, False, ZoneInfo("Europe/Oslo"))
    assert time_axis(horizon, 3).ticks == ((0, "27 Mar"), (24, "28 Mar"), (47, "29 Mar"))


def test_a_long_horizon_has_months_and_names_the_new_year():
    horizon = make_horizon(datetime(2027, 10, 15), Stride(months=12), DAY, DAY, False, None)
    assert [label for _, label in time_axis(horizon, 5).ticks] == ["2028", "Apr", "Jul", "Oct"]


def test_a_line_breaks_where_there_is_no_plan():
    chart = Chart(line_chart([4, 1, 2, 3], [5.0, 9.0, None, 6.0], "crew", "USD").svg)
    assert [len(line.get("points").split()) for line in chart.root.iter(SVG + "polyline")] == [1, 2]
    assert [title.text for title in chart.root.iter(SVG + "title")] == ["4: 5", "1: 9", "2: no plan", "3: 6"]


def test_texts_that_xml_cannot_hold_are_replaced():
    assert "<a>\ufffd" in Chart(line_chart(["<a>\x00", "b"], [1.0, 2.0], "x", "y").svg).texts
