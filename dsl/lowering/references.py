"""Functions on the graph that references make among instances."""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints
from ..compiled.structure import connected
from .affine import Affine
from .application import Application
from .items import item
from .radiality import radial


def _targets(call: Application) -> list[tuple[Ints, Floats]]:
    """For each argument: the instances that have that reference, and what it names, or NaN."""
    evaluator, members = call.evaluator, [part.members()[0] for part in call.term.parts]
    return [(evaluator.dataset.numbers_of(m.scope.component), evaluator.member(m).constant[:, 0, 0]) for m in members]


def _is_among(call: Application, instances: Ints) -> Affine:
    return call.evaluator.constant(np.isin(call.evaluator.fixed(call.term.parts[0].parts[0], call.frame), instances))


def in_loop(call: Application) -> Affine:
    """Whether following the references can lead back to the instance."""
    from scipy.sparse.csgraph import connected_components

    size, (start, end) = len(call.evaluator.dataset.instances), map(np.concatenate, zip(*_targets(call), strict=True))
    start, end = start[~np.isnan(end)], end[~np.isnan(end)].astype(np.int64)
    piece = connected_components(csr_array((np.ones(len(start)), (start, end)), (size, size)), connection="strong")[1]
    return _is_among(call, start[piece[start] == piece[end]])


def first_link(call: Application) -> Affine:
    """Each instance links its two references. True for the first of each connected group."""
    (links, one), (_, other) = _targets(call)
    known = ~np.isnan(one + other)
    ends = one[known].astype(np.int64), other[known].astype(np.int64)
    piece = connected(len(call.evaluator.dataset.instances), *ends)
    return _is_among(call, links[known][np.unique(piece[ends[0]], return_index=True)[1]])


def lies_beyond(call: Application) -> Affine:
    """Whether links lead from a link's second end to the instance, without passing its first."""
    evaluator, size = call.evaluator, len(call.evaluator.dataset.instances)
    node, start, end = (evaluator.fixed(part, call.frame) for part in call.term.parts)
    firsts, seconds = (evaluator.member(part.members()[0]).constant[:, 0, 0] for part in call.term.parts[1:])
    one, other = (ends[~np.isnan(firsts + seconds)].astype(np.int64) for ends in (firsts, seconds))
    found, known = np.zeros(call.frame.size, dtype=bool), np.flatnonzero(~np.isnan(node + start + end))
    known = known[np.argsort(start[known], kind="stable")]
    barriers, breaks = np.unique(start[known], return_index=True)
    for barrier, points in zip(barriers, np.split(known, breaks[1:]), strict=False):
        kept = (one != barrier) & (other != barrier)
        piece = connected(size, one[kept], other[kept])
        found[points] = piece[node[points].astype(np.int64)] == piece[end[points].astype(np.int64)]
    return evaluator.constant(found)


FUNCTIONS = {"in_loop": in_loop, "first_link": first_link, "lies_beyond": lies_beyond, "radial": radial, "item": item}
