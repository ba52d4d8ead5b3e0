"""The hourly RTS-GMLC year, beside a program written for it alone; and three such years against one.

python benchmarks/year.py [--cases hourly storage carbon three-years] [--time-limit 600]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd
from measuring import COSTS, DATA, SHARED, STUDIES, measure, need, solve, table

BASELINE_WORDS = {"hourly": (), "storage": ("storage",), "carbon": ("storage", "carbon=14")}
DAYS, YEARS = 364, 3


def three_years(folder: Path) -> Path:
    """The year with storage three times over, with each unit's outage once in each."""
    for name in ("areas.parquet", "renewables.parquet"):
        series = pd.concat([pd.read_parquet(STUDIES / "year" / name).iloc[: 24 * DAYS]] * YEARS)
        series.index = pd.date_range("2020-01-01", periods=len(series), freq="h", name="time")
        series.to_parquet(folder / name)
    units, tasks = pd.read_csv(DATA / "rts-gmlc/SourceData/gen.csv"), []
    units = units[units.Fuel.isin(["Coal", "Oil", "NG", "Nuclear"])]
    for year in range(YEARS):
        first = pd.Timestamp("2020-01-01") + pd.Timedelta(days=DAYS * year)
        for unit, weeks in zip(units["GEN UID"], units["Scheduled Maint Weeks"], strict=True):
            last = first + pd.Timedelta(days=int(DAYS - 7 * weeks))
            dates = f"earliest_start = {first.date()}; latest_start = {last.date()}"
            tasks.append(f'Task "{unit}_{year}" {{ asset = "{unit}"; duration = {weeks} week; {dates} }}')
    system = (STUDIES / "year/system.msched").read_text().partition("Task from")[0]
    system = system.replace("../../data", DATA.as_posix()).replace(f"{DAYS} d", f"{DAYS * YEARS} d")
    stores = (STUDIES / "bench-year-storage/study.msched").read_text().partition("Battery")[1:]
    (study := folder / "study.msched").write_text("\n".join([system, *tasks, "".join(stores)]))
    return study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", nargs="+", default=[*BASELINE_WORDS, "three-years"])
    parser.add_argument("--time-limit", type=float, default=600)
    options = parser.parse_args()
    need(STUDIES, DATA / "rts-gmlc")
    row = table("Case", "Program", "Status", *COSTS)
    for case in options.cases:
        with tempfile.TemporaryDirectory() as folder:
            study = f"bench-year-{case}" if case in BASELINE_WORDS else three_years(Path(folder))
            run = solve(study, options.time_limit, gap=1e-3)
        row(case, "msched", run.answer["status"], *run.cells)
        if case in BASELINE_WORDS:
            command = [sys.executable, SHARED / "baselines/year.py", "1e-3", *BASELINE_WORDS[case]]
            row(case, "baseline", None, *measure(*command, kill_after=options.time_limit).cells)


if __name__ == "__main__":
    main()
