"""The time to write the report, and its size. Solving, and finding the prices, are not timed."""

from datetime import date, timedelta

import numpy as np
import pandas
import pytest

import msched
from msched.api.report.page import write_report

YEAR_OF_100_TASKS = """
horizon { start = 2027-01-01; length = 364 d; step = 1 d }
Bus grid { load = read("load", "load") * 70 MW; shed_cost = 3000 USD/MWh }
Resource crew { capacity = 14; extra_cost = 100 USD/h }
Generator from "rows" { name = column("name"); bus = grid; p_max = 100 MW; marginal_cost = column("price") USD/MWh }
Task from "rows" {
  name = column("name"); asset = column("name"); duration = 2 week; needs = { crew: 2 }
  earliest_start = column("from"); latest_start = column("from") + 10 d
}
"""
MONTH_OF_1000_BUSES = """
horizon { start = 2027-01-01; length = 28 d; step = 6 h }
Bus from "rows" { name = column("name"); load = read("load", "load") MW }
Generator from "rows" {
  name = column("name"); bus = column("name"); p_max = 200 MW; marginal_cost = column("price") USD/MWh
}
"""


@pytest.mark.parametrize(
    ("study", "count", "steps"),
    [(YEAR_OF_100_TASKS, 100, 364), (MONTH_OF_1000_BUSES, 1000, 112)],
    ids=["year of 100 tasks", "month of 1,000 buses"],
)
def test_report(benchmark, tmp_path, study, count, steps):
    random = np.random.default_rng(1)
    starts = [date(2027, 1, 1) + timedelta(days=int(day)) for day in random.integers(0, 330, count)]
    rows = {"name": [f"unit{k}" for k in range(count)], "price": random.integers(10, 90, count), "from": starts}
    data = {"rows": pandas.DataFrame(rows), "load": pandas.DataFrame({"load": random.uniform(80, 120, steps)})}
    result = msched.compile_text("use power, maintenance\n" + study, data).solve(solver="highs", gap=0.01)
    assert result["Bus.price"].notnull().all()
    report = tmp_path / "report.html"
    benchmark.pedantic(write_report, (result, report), rounds=3)
    benchmark.extra_info["kilobytes"] = report.stat().st_size // 1000
