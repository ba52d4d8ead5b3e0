"""Whatever solves can be written and plotted."""

import re

import numpy as np
import pytest
from report_support import charts_in, report_of, sections_of

from support import HEAD, horizon, solve

BUS = "Bus b { load = 5 MW; shed_cost = 9 USD/MWh }\n"
UNIT = "Generator g { bus = b; p_max = 100 MW; marginal_cost = 3 USD/MWh }\n"
TASK = "Task t { asset = g; duration = 10 s }\n"
GRID = BUS + UNIT + TASK
STORES = "Resource idle { capacity = 0 }\nBattery s { bus = b; p_max = 1 MW; level_max = 3 MWh }"
SUBTYPE = """
component C : Generator {
  param extra: boolean = false
  for k in 1 .. 12 { var z[time] in k .. k + 1 }
  if extra { var w[period] in 0 .. 1 }
  output undefined[time] = p / (p - p)
  plan n: integer in 2 .. 3
}
C c { bus = b; p_max = 1 MW }
C d { bus = b; p_max = 1 MW; extra = true }
var top[time]: MW in 1 MW .. 2 MW
b.injection += top
"""
STUDIES = {
    "nothing": (horizon(2), None),
    "a bare bus": (horizon(2) + "Bus b {}", None),
    "no plant": (horizon(2) + BUS, "Dispatch"),
    "an isolated bus": (horizon(3) + GRID + "Bus c {}", "Prices"),
    "one step": (horizon(1) + GRID + STORES, "Batteries"),
    "one period": (horizon(3, more="period = 3 h") + GRID + STORES, "Crews and other resources"),
    "seconds": ("horizon { start = 2027-01-01T00:00:10; length = 40 s; step = 10 s }\n" + GRID, "Dispatch"),
    "months in a zone": (
        'horizon { start = 2027-01-31; length = 3 year; step = 1 month; timezone = "America/Santiago" }\n' + GRID,
        "Dispatch",
    ),
    "a century": ("horizon { start = 1850-01-01; length = 100 year; step = 1 year }\n" + GRID, "Dispatch"),
    "negative prices": (horizon(4) + BUS + UNIT.replace("3 USD", "[-3, 2, -900, 1] USD"), "Prices"),
    "a subtype with loops": (horizon(3) + GRID + SUBTYPE, "C"),
    "risk aversion": (
        horizon(3) + GRID.replace("5 MW", "normal(50 MW, 5 MW)") + "scenarios { count = 9 }\nminimize cvar(cost, 90 %)",
        "Spread of cost",
    ),
    "the best margin": (horizon(3) + GRID + "maximize min(capacity_margin over time)", "Capacity margin"),
}


@pytest.mark.filterwarnings("error::RuntimeWarning:msched")
@pytest.mark.parametrize(("study", "section"), STUDIES.values(), ids=STUDIES)
def test_every_figure_is_a_number(study, section, tmp_path):
    result = solve(HEAD + study)
    page = report_of(result, tmp_path)
    assert section in sections_of(page) if section else not sections_of(page)
    names = [name for name in result.keys() if np.isfinite(result[name]).any()]  # noqa: SIM118
    drawn = page[page.index("<body") :] + "".join(result.plot(name).svg for name in names)
    assert len(charts_in(drawn)) >= len(names) and not re.search(r"nan\b|inf\b|None", drawn)
