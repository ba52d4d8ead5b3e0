"""Rows that keep the closed links of a graph from forming a loop.

Closed links form no loop through a root if they can be directed so that none enters the root and at most one enters
any other node (Martin, 1991); the directions may be fractions. The root is then taken out, and the next is chosen,
until no loop is left. Before each, dead ends are dropped and links in series become one, so that the number of rows
follows the number of loops and not the size of the graph.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Ints
from ..compiled.problem import Domain, Stage
from ..compiled.source_map import Origin
from .affine import Affine, stack
from .application import Application
from .builder import Builder


@dataclass(frozen=True)
class _Path:
    """Links in series. It is closed when all of them are."""

    ends: tuple[int, int]
    links: tuple[int, ...]

    def far_end(self, node: int) -> int:
        return self.ends[self.ends[0] == node]


def _at_nodes(paths: list[_Path]) -> dict[int, list[_Path]]:
    found = defaultdict(list)
    for path in paths:
        for node in path.ends:
            found[node].append(path)
    return found


def _reduced(paths: list[_Path]) -> tuple[list[_Path], list[_Path]]:
    """The paths between nodes at which three or more meet, and those that end where they start."""
    at, rings = _at_nodes(paths), list[_Path]()
    waiting = list(at)
    while waiting:
        if not 0 < len(met := at[node := waiting.pop()]) < 3:
            continue
        at[node] = []
        for path in met:
            at[path.far_end(node)].remove(path)
            waiting.append(path.far_end(node))
        if len(met) == 2:
            joined = _Path((met[0].far_end(node), met[1].far_end(node)), met[0].links + met[1].links)
            is_ring = joined.ends[0] == joined.ends[1]
            for kept in [rings] if is_ring else [at[end] for end in joined.ends]:
                kept.append(joined)
    return list(dict.fromkeys(path for met in at.values() for path in met)), rings


def _stages(paths: list[_Path]) -> Iterator[tuple[int, list[_Path]]]:
    """Each root, with the paths that are left when its turn comes. A ring has a turn of its own."""
    while paths:
        paths, rings = _reduced(paths)
        yield from ((ring.ends[0], [ring]) for ring in rings)
        if at := _at_nodes(paths):
            root = max(at, key=lambda node: len(at[node]))
            yield root, paths
            paths = [path for path in paths if root not in path.ends]


def radial(call: Application) -> Affine:
    """For each link, an amount. All of them can be zero or less only if the closed links form no loop.

    Links between the same two nodes count as one.
    """
    evaluator, frame = call.evaluator, call.frame
    closed = evaluator.require_given(frame.apply_mask(call.part(2)), call.term.parts[2], frame)
    ends = np.sort([evaluator.fixed(part, frame) for part in call.term.parts[:2]], axis=0)
    links, on_itself = np.flatnonzero(ends[0] < ends[1]), closed * evaluator.constant(ends[0] == ends[1])
    if not len(links):
        return on_itself
    nodes, first, pair_of = np.unique(ends[:, links].astype(np.int64), axis=1, return_index=True, return_inverse=True)
    link_of = links[first]
    if not closed.terms:
        marks = _closing_loops(closed.take(links).sum_into(pair_of.ravel(), len(first)), nodes)
        return on_itself + marks.sum_into(link_of, frame.size)
    # Each pair's state stands at the first of its links.
    origin = evaluator.origin(frame, closed.grain, "direction")
    targets = _cells(link_of[pair_of.ravel()], closed.steps)
    joined = evaluator.linearizer.any_of(origin, closed.take(links).flatten(), targets, frame.size * closed.steps)
    joined, excess = joined.unflatten(closed.grain), on_itself
    pairs = [_Path((int(one), int(other)), (int(link),)) for one, other, link in zip(*nodes, link_of, strict=True)]
    for root, paths in _stages(pairs):
        excess += _entering_root(call, origin, joined, root, paths)
    return excess


def _cells(points: Ints, steps: int) -> Ints:
    return (points[:, None] * steps + np.arange(steps)).ravel()


def _entering_root(call: Application, origin: Origin, joined: Affine, root: int, paths: list[_Path]) -> Affine:
    """Directs the closed paths, and gives at a link of each path how far it enters the root."""
    builder, size = call.evaluator.builder, call.frame.size
    lengths, named = np.array([len(path.links) for path in paths]), np.array([path.links[0] for path in paths])
    parts = joined.take(np.concatenate([path.links for path in paths]))
    closed = parts.sum_into(np.repeat(np.arange(len(paths)), lengths), len(paths)) - builder.constant(lengths - 1.0)
    if len(paths) == 1:
        return _never_negative(builder, origin, closed, named).sum_into(named, size)
    cells = _cells(named, joined.steps)
    onward, back = (_shares(builder, origin, cells) for _ in range(2))
    builder.add_rows(origin, cells, (onward + back - closed).flatten(), ">=")
    starts, ends = np.array([path.ends for path in paths]).T
    nodes, path_at, slot = np.unique(np.r_[ends, starts], return_index=True, return_inverse=True)
    entering = stack([onward, back])
    limited = entering.sum_into(slot, len(nodes)) - 1.0
    builder.add_rows(origin, _cells(np.r_[named, named][path_at], joined.steps), limited.flatten(), "<=")
    at_root = np.flatnonzero(np.r_[ends, starts] == root)
    return entering.take(at_root).sum_into(np.r_[named, named][at_root], size)


def _shares(builder: Builder, origin: Origin, cells: Ints) -> Affine:
    zeros = np.zeros(len(cells))
    columns = builder.add_columns(origin, cells, zeros, zeros + 1, Domain.CONTINUOUS, Stage.OPERATION)
    return columns.unflatten(origin.grain)


def _never_negative(builder: Builder, origin: Origin, value: Affine, points: Ints) -> Affine:
    """So that a ring that is open in two places cannot make up for a loop that shares its link."""
    share = _shares(builder, origin, cells := _cells(points, value.steps))
    builder.add_rows(origin, cells, (share - value).flatten(), ">=")
    return share


def _closing_loops(closed: Affine, nodes: Ints) -> Affine:
    """Where it is known which pairs are closed: 1 for each that completes a loop."""
    from scipy.cluster.hierarchy import DisjointSet

    marks = np.zeros(closed.constant.shape)
    for step, scenario in np.ndindex(*marks.shape[1:]):
        pieces = DisjointSet(np.unique(nodes).tolist())
        for pair in np.flatnonzero(closed.constant[:, step, scenario] > 0.5):
            marks[pair, step, scenario] = not pieces.merge(*nodes[:, pair].tolist())
    return closed.with_parts(marks)
