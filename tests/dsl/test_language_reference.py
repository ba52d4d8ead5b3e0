"""The reference lists exactly the units, and all the functions and settings, that the compiler knows."""

import re

from msched.dsl.checking.calls import AGGREGATES, USAGE
from msched.dsl.checking.outline import SECTIONS
from msched.dsl.data.functions import FUNCTIONS
from msched.dsl.units import SYMBOLS
from support import ROOT

PAGE = "".join(
    (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8") for name in ("language", "components", "uncertainty")
)


def test_the_units():
    table = PAGE[PAGE.index("| Plain |") : PAGE.index("| Money |")]
    assert set(re.findall("`(.+?)`", table)) == set(SYMBOLS) - {"1", "money"}


def test_the_functions_and_settings():
    assert [name for name in (*USAGE, *AGGREGATES, *FUNCTIONS) if not re.search(f"`{name}[(`]", PAGE)] == []
    assert [name for names in SECTIONS.values() for name in names if f"`{name}`" not in PAGE] == []
