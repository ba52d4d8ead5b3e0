"""The report in a real browser that can reach no host."""

import html
import json
import os
import re
import shutil
import subprocess
from datetime import date, timedelta

import pandas
import pytest
from report_support import AWKWARD, report_of, solve_with_names

from support import HEAD, solve

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on PATH")

# Each report stands in a frame, and this script measures it as laid out.
MEASURE = """
<script>
function measure(frame) {
  const page = frame.contentDocument, box = element => element.getBoundingClientRect();
  const faults = [];
  for (const chart of page.querySelectorAll("figure svg, th svg")) {
    const texts = [...chart.querySelectorAll("text")], edge = box(chart);
    texts.forEach((text, count) => {
      const a = box(text);
      if (!a.width) return;
      if (a.left < edge.left - 1 || a.right > edge.right + 1 || a.bottom > edge.bottom + 1)
        faults.push("cut off: " + text.textContent);
      for (const other of texts.slice(0, count)) {
        const b = box(other);
        if (a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom)
          faults.push("overlap: " + text.textContent + " and " + other.textContent);
      }
    });
  }
  return {
    faults, title: page.title,
    is_too_wide: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
    active: page.querySelectorAll("script, img, link, iframe, object, [onerror], [src]").length,
    tasks: [...page.querySelectorAll(".gantt td:first-child")].map(cell => cell.textContent),
    track: box(page.querySelector(".gantt td.track svg")).width,
    charts: [...page.querySelectorAll("figure svg")].map(chart => box(chart).height),
  };
}
onload = () => { document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(measure)); };
</script>
"""


def browse(page, *flags):
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    command = [CHROMIUM, "--headless", "--disable-gpu", "--no-first-run", *quiet, *flags]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server", f"--user-data-dir={page.parent}/profile"]
    command += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    return subprocess.run([*command, page.as_uri()], capture_output=True, check=True, timeout=180).stdout.decode()


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    starts = [date(2027, 1, 4) + timedelta(weeks=k // 2) for k in range(100)]
    rows = pandas.DataFrame({"name": [f"unit {k:03}" for k in range(100)], "start": starts, "price": range(100)})
    study = """
    horizon { start = 2027-01-04; length = 52 week; step = 1 week }
    Bus town { load = 900 MW }
    Resource crew { capacity = 9 }
    Generator from "rows" { name = column("name"); bus = town; p_max = 10 MW; marginal_cost = column("price") USD/MWh }
    Task from "rows" {
      name = column("name"); asset = column("name"); duration = 2 week; fixed_start = column("start")
      needs = { crew: 2 }
    }"""
    folder = tmp_path_factory.mktemp("year")
    report_of(solve(HEAD + study, {"rows": rows}), folder)
    return folder / "report.html"


@pytest.fixture(scope="module")
def measured(year, tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    # Without its content policy, so that the escaping alone is on trial.
    awkward = re.sub("<meta http-equiv.*", "", report_of(solve_with_names(AWKWARD), folder))
    crowded = f"""horizon {{ start = 2027-05-20; length = 7 d; step = 6 h }}
    Bus town {{ load = 1234567 MW }}
    Generator {"WM" * 20} {{ bus = town; p_max = 1e7 MW; marginal_cost = 0.001 USD/MWh }}
    Generator {"W" * 40} {{ bus = town; p_max = 1e7 MW; marginal_cost = 0.002 USD/MWh }}
    Task {"M" * 40} {{ asset = {"W" * 40}; duration = 6 h; fixed_start = 2027-05-21T06:00 }}"""
    pages = year.read_text(encoding="utf-8"), awkward, report_of(solve(HEAD + crowded), folder)
    frames = "".join(f'<iframe width="960" height="800" srcdoc="{html.escape(page)}"></iframe>' for page in pages)
    (folder / "frames.html").write_text(f'<meta charset="utf-8">{MEASURE}{frames}', encoding="utf-8")
    return json.loads(html.unescape(re.search("<body>(.*)</body>", browse(folder / "frames.html", "--dump-dom"))[1]))


def test_nothing_is_cut_off_overlaps_or_is_fetched(measured):
    for page in measured:
        assert page["faults"] == [] and not page["is_too_wide"]
        assert page["fetched"] == page["active"] == 0
        assert page["track"] > 240 and len(page["charts"]) >= 4 and min(page["charts"]) > 150


def test_names_are_shown_as_written_and_never_run(measured):
    assert sorted(measured[1]["tasks"]) == sorted(AWKWARD)
    assert measured[1]["title"] == "Maintenance plan: study"


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext, from Poppler, is not on PATH")
def test_a_year_of_100_tasks_prints_on_a_few_pages_that_each_have_the_dates(year):
    pdf = year.with_suffix(".pdf")
    browse(year, f"--print-to-pdf={pdf}", "--no-pdf-header-footer")
    text = subprocess.run(["pdftotext", "-layout", pdf, "-"], capture_output=True, check=True).stdout.decode()
    pages = text.split("\f")[:-1]
    assert 3 <= len(pages) <= 6 and year.stat().st_size < 200_000
    assert len(re.findall(r"unit \d{3} +unit \d{3} +2027-\d\d-\d\d +2027-\d\d-\d\d +14 d", text)) == 100
    for page in pages:
        assert "14 d" not in page or re.search(r"Task +Asset +Start +End +Length.*?Dec", page, re.DOTALL)
