"""The order in which a search tree is worked through, and the bound that it gives at each moment."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

from ..search import Search
from .branching import Limits, Split


@dataclass(frozen=True)
class Node:
    bound: float
    limits: Limits = ()
    made_by: tuple[Split, int] | None = None


def best_first(
    search: Search,
    root: Node,
    visit: Callable[[Node, float], tuple[float, list[Node]]],
    dive: Callable[[Limits], None],
    is_whole_study: bool = True,
) -> float:
    """Searches until nothing under the root can matter, and returns its bound.

    `visit` takes a node and the next best bound, and gives the node's bound and children. `dive` looks for a plan.
    """
    orders = count()
    waiting, closed, visited = [(root.bound, next(orders), root)], math.inf, 0
    # A leaf that stays below the cutoff, as under a relaxation, is as far as the bound can rise.
    while waiting and waiting[0][0] < min(search.cutoff, closed if is_whole_study else math.inf):
        if is_whole_study:
            search.raise_bound(min(closed, waiting[0][0]))
        node, visited = heapq.heappop(waiting)[2], visited + 1
        bound, children = visit(node, waiting[0][0] if waiting else math.inf)
        closed = closed if children else min(closed, bound)
        for child in children:
            heapq.heappush(waiting, (child.bound, next(orders), child))
        if children and visited > 2 and visited.bit_count() == 1:
            dive(node.limits)
    return min([closed, *(bound for bound, _, _ in waiting[:1])])
