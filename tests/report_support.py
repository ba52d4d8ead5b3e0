"""Studies with awkward names, and ways to read a report back as its reader would."""

import re
from html import unescape
from xml.etree import ElementTree

import numpy as np

from support import HEAD, horizon, solve

SVG = "{http://www.w3.org/2000/svg}"
AWKWARD = [
    "=1+1",
    "@SUM(A1)",
    "-2",
    "'quoted",
    "007",
    "#N/A",
    "</svg></td><script>document.title='ran'</script>",
    "<img src=missing.png onerror=alert(1)> & {{ 7*7 }}",
    'a "b", c; d\\e',
    "Überholung 水力発電所 " * 6 + "end",
]


def solve_with_names(names):
    """Each name is that of a generator, a task and a resource, and begins that of a battery."""
    import pandas

    rows = pandas.DataFrame({"name": names, "store": [f"{n} 2" for n in names], "size": range(20, 20 + len(names))})
    study = """
    Bus town { load = 100 MW; shed_cost = 500 USD/MWh }
    Generator from "rows" { name = column("name"); bus = town; p_max = column("size") MW; marginal_cost = 9 USD/MWh }
    Task from "rows" { name = column("name"); asset = column("name"); duration = 1 d }
    Resource from "rows" { name = column("name"); capacity = 1 }
    Battery from "rows" { name = column("store"); bus = town; p_max = 0 MW; level_max = 2 MWh; level_start = 1 MWh }
    """
    return solve("# <b>Bold</b> plan\n" + HEAD + horizon(4, "1 d") + study, {"rows": rows})


def report_of(result, folder):
    result.write(folder)
    return (folder / "report.html").read_text(encoding="utf-8")


def sections_of(page):
    found = re.findall(r"<h2>(.*?)</h2>(.*?)</section>", page, re.DOTALL)
    return {unescape(title): body for title, body in found}


def text_of(html):
    return " ".join(unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", html, flags=re.DOTALL)).split())


def charts_in(html):
    return [Chart(svg) for svg in re.findall(r"<svg xmlns.*?</svg>", html, re.DOTALL)]


class Chart:
    """Reads values off a chart from its drawn shapes and the labels of its grid."""

    def __init__(self, svg):
        self.root = ElementTree.fromstring(svg)
        self.texts = [text.text for text in self.root.iter(SVG + "text")]

    def _value_at(self, y):
        labels = [text for text in self.root.iter(SVG + "text") if text.get("text-anchor") == "end"]
        ticks = sorted((float(text.get("y")) - 4, float(text.text.replace(",", ""))) for text in labels)
        return float(np.interp(y, *zip(*ticks, strict=True)))

    def _stairs(self, path, count):
        x, y = map(float, re.match(r"(\S+) ([\d.]+)", path).groups())
        levels = []
        for command, number in re.findall(r"([HV])([\d.]+)", path):
            if command == "H":
                levels.append((*sorted((x, float(number))), self._value_at(y)))
            x, y = (float(number), y) if command == "H" else (x, float(number))
        left, right = min(level[0] for level in levels), max(level[1] for level in levels)
        middles = left + (np.arange(count) + 0.5) / count * (right - left)
        return np.array([next(value for a, b, value in levels if a <= middle <= b) for middle in middles])

    def _paths(self, label, is_line):
        paths = (path for path in self.root.iter(SVG + "path") if (path.findtext(SVG + "title") or "") == label)
        return [path.get("d") for path in paths if bool(path.get("stroke")) == is_line]

    def line(self, label, count):
        return self._stairs(self._paths(label, True)[0][1:], count)

    def areas(self, label, count):
        """For each area, its first and its second side."""
        return [[self._stairs(side, count) for side in path[1:].split("L")][::-1] for path in self._paths(label, False)]

    def thickness(self, label, count):
        return sum(second - first for first, second in self.areas(label, count))
