import random
import re
from itertools import pairwise

import pytest

from msched.dsl.faults import FaultLog, Source
from msched.dsl.syntax.formatter import format_source
from msched.dsl.syntax.parser import lark_parser, parse
from support import ROOT

UNTIDY = """

use power,maintenance   # Libraries.



  Bus   town{load=[ 1,- 2 ]MW;shed_cost =read( "a # b" )USD/MWh}
component  Store:Asset{
"Text."
      # Alone.
param x [time]:MW= -1MW # First.
var y in 0..( x-1 MW ) ^ 2
if not(a)and
b{
for g in[ a,b ]:g . p<=-x[ k ]
}else{ }
let z=(
1
)
}
Task t { needs={
a:1,
b:2
} }
solve{method=integer-l-shaped}"""

TIDY = """use power, maintenance  # Libraries.

Bus town { load = [1, -2] MW; shed_cost = read("a # b") USD/MWh }
component Store : Asset {
  "Text."
  # Alone.
  param x[time]: MW = -1 MW # First.
  var y in 0 .. (x - 1 MW)^2
  if not (a) and
    b {
    for g in [a, b]: g.p <= -x[k]
  } else {}
  let z = (
    1
  )
}
Task t { needs = {
  a: 1,
  b: 2
} }
solve { method = integer-l-shaped }
"""


def formatted(text):
    return format_source(Source("s", text))


def test_the_style():
    assert formatted(UNTIDY) == TIDY
    assert formatted(TIDY) == TIDY
    assert formatted("\n\n") == ""


@pytest.mark.parametrize("path", [ROOT / "examples/regional_grid.msched", ROOT / "stdlib/maintenance.msched"])
def test_stray_spaces_change_neither_meaning_nor_comments_nor_the_result(path):
    text, chance = path.read_text(encoding="utf-8"), random.Random(1)
    starts = [0, *(token.start_pos for token in lark_parser().parse_interactive(text).iter_parse()), len(text)]
    untidy = "".join(" " * chance.randrange(3) + text[a:b] for a, b in pairwise(starts))
    result = formatted(untidy)
    assert parse(Source("s", result), FaultLog()) == parse(Source("s", text), FaultLog())
    assert re.sub(" +#", " #", result) == re.sub(" +#", " #", formatted(text))
    assert re.findall("#.*", result) == re.findall("#.*", text)
    assert formatted(result) == result
