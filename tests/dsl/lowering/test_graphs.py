"""`radial` and `lies_beyond`, in a component that has nothing to do with feeders."""

import random
from itertools import combinations

import pytest

from support import errors, horizon, solve

ROADS = """
component Town {}
component Road {
  ref from: Town; ref to: Town
  param worth%s: money
  param is_forced: boolean = false
  var open%s: binary in is_forced .. 1
  constraint tree: radial(from, to, open)
  cost use: -worth * open
}
"""


def group_of(start, pairs):
    found = {start}
    for _ in pairs:
        found |= {end for pair in pairs if found & set(pair) for end in pair}
    return found


def best_forest(pairs, worths):
    """Kruskal's rule. Roads between the same towns count as one, with the worth of them all."""
    totals, taken, total = {}, [], 0
    for pair, worth in zip(pairs, worths, strict=True):
        totals[frozenset(pair)] = totals.get(frozenset(pair), 0) + worth
    for pair, worth in sorted(totals.items(), key=lambda item: -item[1]):
        if len(pair) == 2 and not pair <= group_of(min(pair), taken):
            taken, total = [*taken, pair], total + worth
    return total


def roads(pairs, settings):
    towns = "".join(f"Town t{town} {{}}\n" for town in sorted({end for pair in pairs for end in pair}))
    links = zip(pairs, settings, strict=True)
    return towns + "".join(f"Road r{k} {{ from = t{a}; to = t{b}; {own} }}\n" for k, ((a, b), own) in enumerate(links))


@pytest.mark.parametrize("seed", range(8))
def test_the_best_radial_choice_is_the_greedy_forest_in_each_step(seed):
    rng = random.Random(seed)
    count = rng.randint(4, 14)
    pairs = [(rng.randrange(count), rng.randrange(count)) for _ in range(count + rng.randint(0, 9))]
    worths = [[rng.randint(1, 50) for _ in pairs] for _ in range(2)]
    settings = [f"worth = {list(own)} USD" for own in zip(*worths, strict=True)]
    result = solve(horizon(2) + ROADS % ("[time]", "[time]") + roads(pairs, settings))
    assert -result.objective == pytest.approx(sum(best_forest(pairs, own) for own in worths))


@pytest.mark.parametrize("others", [[], [(2, 3), (3, 0)]])
def test_a_loop_that_nothing_can_open_is_infeasible(others):
    settings = ["worth = 1 USD; is_forced = true"] * 3 + ["worth = 1 USD"] * len(others)
    result = solve(ROADS % ("", "") + roads([(0, 1), (1, 2), (2, 0), *others], settings))
    assert result.status == "infeasible"


def test_a_complete_graph_needs_few_rows():
    pairs = list(combinations(range(12), 2))
    result = solve(ROADS % ("", "") + roads(pairs, ["worth = 1 USD"] * len(pairs)))
    assert result.objective == pytest.approx(-11)
    assert result._lowered.problem.row_count < 500


def test_lies_beyond_follows_links_but_never_through_the_start():
    pairs = [(0, 1), (1, 2), (2, 3), (3, 1), (3, 4), (5, 6)]
    more = "extend Road { for t in Town: output ahead = lies_beyond(t, from, to) }\n"
    ahead = solve(ROADS % ("", "") + more + roads(pairs, ["worth = 1 USD"] * 6))["Road.ahead"]
    for k, (start, end) in enumerate(pairs):
        found = {int(town[1:]) for town in ahead.Town.values if ahead.sel(Road=f"r{k}", Town=town)}
        assert found == group_of(end, [pair for pair in pairs if start not in pair])


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("radial(from, to, open) >= 1", "radial is a whole constraint"),
        ("radial(from, to)", "does not take these arguments"),
        ("radial(from, worth, open)", "follows references"),
        ("for k in 1 .. 2: radial(from, to, open)", "whose instances are links"),
        ("let x = lies_beyond(1, from, to)", "not an instance"),
    ],
)
def test_a_misuse_is_named(statement, message):
    (fault,) = errors(ROADS % ("", "") + f"extend Road {{ {statement} }}")
    assert message in fault["message"]
