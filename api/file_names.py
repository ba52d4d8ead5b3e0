"""Names for the columns and rows of an LP or MPS file, such as Generator.p(coal,20270301T0600,s1)."""

import re
import unicodedata
from collections import Counter

from ..dsl.compiled.layout import Copies
from ..dsl.compiled.source_map import Group
from ..dsl.grain import Grain
from ..dsl.lowering.lowered import Lowered
from .whole_model import positions_of

_LONGEST_LABEL = 40
# CBC reads names of up to 100 characters, and a few are needed to tell equal ones apart.
_LONGEST_NAME = 84


def plain_text(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def names_of(lowered: Lowered, groups: list[Group], copies: Copies, count: int) -> list[str]:
    """Those beyond the groups are the caller's own, or tangents."""
    horizon, names = lowered.dataset.horizon, ["study.added"] * count
    times: dict[Grain, list[list[str]]] = {
        grain: [[f"{horizon.moment(edge):%Y%m%dT%H%M}"] for edge in horizon.edges(grain)[:-1]]
        for grain in (Grain.PERIOD, Grain.STEP)
    } | {Grain.FIXED: [[]]}
    scenarios = [[_word(label)] for label in lowered.scenarios.labels]
    for group in groups:
        origin, stem = group.origin, _stem(group.origin.name)
        points = [[_word(label) for label in origin.labels(point)] for point in range(origin.size)]
        for cell, positions in zip(group.cells.tolist(), positions_of(group, copies).tolist(), strict=True):
            labels = points[cell // group.steps] + times[origin.grain][cell % group.steps]
            for scenario, position in zip(
                scenarios if max(positions[1:], default=-1) >= 0 else [[]], positions, strict=False
            ):
                keys = ",".join(labels + scenario)
                names[position] = f"{stem}({keys})" if keys else stem
    return _distinct([name[:_LONGEST_NAME] for name in names])


def _word(label: str) -> str:
    """Readers of LP files take `-`, `:` and most other signs for operators."""
    return re.sub(r"[^\w.]", "_", plain_text(label))[:_LONGEST_LABEL] or "_"


def _stem(name: str) -> str:
    """A reader takes a bare word for a keyword, and a start such as "inf" for a number."""
    stem = ".".join(map(_word, name.split(".")))
    return f"study.{stem}" if "." not in stem or re.match(r"inf|nan|e\d|[\d.]", stem, re.IGNORECASE) else stem


def _distinct(names: list[str]) -> list[str]:
    seen, distinct = Counter[str](), []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name}~{seen[name]}")
    return distinct
