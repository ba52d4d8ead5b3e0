"""The time that the prices and the report take once a study is solved, and the size of the report."""

import tempfile
from datetime import date, timedelta
from pathlib import Path
from time import process_time

import numpy as np
import pandas
from measuring import table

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
YEAR_OF_HOURS = MONTH_OF_1000_BUSES.replace("28 d; step = 6 h", "365 d; step = 1 h")
CASES = {
    "A year of 100 tasks": (YEAR_OF_100_TASKS, 100, 364),
    "A month of 1,000 buses": (MONTH_OF_1000_BUSES, 1000, 112),
    "8,760 hours of 10 buses": (YEAR_OF_HOURS, 10, 8760),
}


def costs(study: str, count: int, steps: int) -> tuple[str, ...]:
    random = np.random.default_rng(1)
    starts = [date(2027, 1, 1) + timedelta(days=int(day)) for day in random.integers(0, 330, count)]
    rows = {"name": [f"unit{k}" for k in range(count)], "price": random.integers(10, 90, count), "from": starts}
    data = {"rows": pandas.DataFrame(rows), "load": pandas.DataFrame({"load": random.uniform(80, 120, steps)})}
    result = msched.compile_text("use power, maintenance\n" + study, data).solve(solver="highs", gap=0.01)
    solved = process_time()
    assert result["Bus.price"].notnull().all()
    priced = process_time()
    with tempfile.TemporaryDirectory() as folder:
        write_report(result, report := Path(folder, "report.html"))
        return f"{priced - solved:.2f}", f"{process_time() - priced:.2f}", f"{report.stat().st_size // 1000:,}"


if __name__ == "__main__":
    row = table("Study", "CPU seconds for prices", "CPU seconds for the report", "kB")
    for title, case in CASES.items():
        row(title, *costs(*case))
