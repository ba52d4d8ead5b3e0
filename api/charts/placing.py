"""Places the nodes of a network on the page."""

import numpy as np
from scipy.sparse import coo_array

from ...dsl.arrays import Floats, Ints

_MOST_NODES_TO_REFINE, _ROUNDS, _LANDMARKS = 1000, 150, 50


def place_nodes(given: Floats, links: Ints) -> Floats:
    """`given` is (nodes, 2), with NaN where a node has no place; `links` is (links, 2)."""
    known = np.asarray(np.isfinite(given).all(axis=1))
    if known.sum() < max(2, len(given) / 2) or not np.ptp(given[known], axis=0).any():
        return _by_distances(len(given), links)
    places, reach = given.copy(), 0.04 * np.ptp(given[known], axis=0).max()
    ends = np.r_[links, links[:, ::-1]]
    while not known.all():
        usable = ends[known[ends[:, 0]] & ~known[ends[:, 1]]]
        nodes = np.unique(usable[:, 1]) if len(usable) else np.flatnonzero(~known)[:1]
        for node in nodes:
            near = places[usable[usable[:, 1] == node, 0]] if len(usable) else places[known].min(axis=0, keepdims=True)
            # Turning by the golden angle keeps those that share a neighbour apart.
            places[node] = near.mean(axis=0) + reach * np.array([np.cos(2.4 * node), np.sin(2.4 * node)])
        known[nodes] = True
    return places


def _by_distances(count: int, links: Ints) -> Floats:
    """So that distances on the page follow the numbers of links between nodes, and the longest lies across it."""
    from scipy.sparse.csgraph import shortest_path

    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    graph = coo_array((np.ones(len(links)), tuple(links.T.astype(np.int32))), (count, count)).tocsr()
    sources = np.arange(count) if count <= _MOST_NODES_TO_REFINE else np.linspace(0, count - 1, _LANDMARKS).astype(int)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=sources)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() / 2 + 2
    squares = hops**2 - (hops**2).mean(axis=0)
    vectors, sizes, _ = np.linalg.svd((squares - squares.mean(axis=1, keepdims=True)).T, full_matrices=False)
    places = vectors[:, :2] * np.sqrt(sizes[:2] / 2) + np.random.default_rng(0).normal(0, 0.1, (count, 2))
    if len(sources) == count:
        places = _refined(places, hops)
    return np.asarray(places @ np.linalg.svd(places - places.mean(axis=0), full_matrices=False)[2].T)


def _refined(places: Floats, hops: Floats) -> Floats:
    """Stress majorisation, in which near neighbours count most."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(hops))
    for _ in range(_ROUNDS):
        apart = np.hypot(*(axis[:, None] - axis for axis in places.T))
        pulls = weights * hops / np.maximum(apart, 1e-9)
        places = inverse @ (pulls.sum(axis=1)[:, None] * places - pulls @ places)
    return places
