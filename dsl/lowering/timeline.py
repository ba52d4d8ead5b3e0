"""Expressions that look along time: the step before, windows, delays and sums. Nothing wraps around."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints, ranges
from ..data.dataset import check_size
from ..data.horizon import Horizon
from ..grain import Grain
from .affine import Affine, Terms, data

_MOMENT = 1e-7


def clock(horizon: Horizon, grain: Grain, name: str) -> Floats:
    """A property of each step or period."""
    first, edges = horizon.run_start(grain), _edges(horizon, grain)
    properties: dict[str, Callable[[], np.ndarray]] = {
        "start": lambda: horizon.offsets(grain)[:-1],
        "end": lambda: horizon.offsets(grain)[1:],
        "length": lambda: horizon.lengths(grain),
        "elapsed": lambda: edges[:-1] - edges[first],
        "first": lambda: first == np.arange(len(first)),
        "last": lambda: horizon.ends_run(grain),
    }
    values = np.asarray(properties[name](), dtype=np.float64)
    return values if np.ptp(values) else values[:1]


def previous(x: Affine) -> Affine:
    """Zero where there is no step before."""
    last = x.horizon.ends_run(x.grain)

    def shift(terms: Terms) -> Terms:
        keep = ~last[terms.cells % x.steps]
        return terms.select(keep, terms.cells[keep] + 1)

    return x.move(x.grain, shift)


def coarsen(x: Affine, grain: Grain) -> Affine:
    """The sum over each cell of a coarser grain."""
    target, steps = x.horizon.cell_of(x.grain, grain), x.horizon.count(grain)
    return x.move(
        grain, lambda terms: replace(terms, cells=terms.cells // x.steps * steps + target[terms.cells % x.steps])
    )


def window(x: Affine, duration: Floats, wait: Floats | None = None) -> Affine:
    """Each cell's value counts in every cell that starts at least `wait`, and less than `duration`, after it."""

    def spread(terms: Terms) -> Terms:
        first, counts = window_reach(x, terms.cells, duration, wait)
        check_size(counts.sum() * terms.factors.shape[1])
        return terms.select(*ranges(first, counts))

    return x.move(x.grain, spread)


def window_reach(x: Affine, cells: Ints, duration: Floats, wait: Floats | None) -> tuple[Ints, Ints]:
    """For each of these cells: the first cell in which it counts, and in how many it does."""
    edges, step = _edges(x.horizon, x.grain), cells % x.steps

    def cell_after(time: Floats) -> Ints:
        return np.asarray(np.searchsorted(edges, edges[step] + x.at_cells(time, cells)[:, 0] - _MOMENT))

    first = step if wait is None else cell_after(wait)
    return cells + first - step, np.maximum(np.minimum(cell_after(duration), _run_end(x)[step]) - first, 0)


def delay(x: Affine, duration: Floats, initial: Affine) -> Affine:
    """A rate as it arrives after `duration`, shared among the cells that it overlaps; `initial` arrives before.

    It goes by the time that really passes, so that as much arrives as left even where the clocks change.
    """
    edges, run_end = _real_edges(x.horizon, x.grain), _run_end(x)

    def spread(terms: Terms) -> Terms:
        step, lag = terms.cells % x.steps, x.at_cells(duration, terms.cells)[:, 0]
        begin, end = edges[step] + lag, edges[step + 1] + lag
        first = np.searchsorted(edges, begin + _MOMENT) - 1
        last = np.minimum(np.searchsorted(edges, end - _MOMENT), run_end[step])
        which, target = ranges(first, np.maximum(last - first, 0))
        overlap = np.minimum(end[which], edges[target + 1]) - np.maximum(begin[which], edges[target])
        moved = terms.select(which, (terms.cells - step)[which] + target)
        return moved.scaled((overlap / np.diff(edges)[target])[:, None])

    elapsed = edges[:-1] - edges[x.horizon.run_start(x.grain)]
    before = np.clip((duration[:, :, 0] - elapsed) / np.diff(edges), 0, 1)
    return x.move(x.grain, spread) + initial * data(x.horizon, before, x.grain)


def _edges(horizon: Horizon, grain: Grain) -> Floats:
    """Periods keep to the calendar; the steps within them to the time that really passes."""
    if horizon.count(grain) == horizon.count(Grain.PERIOD):
        return horizon.offsets(grain)
    return _real_edges(horizon, grain)


def _real_edges(horizon: Horizon, grain: Grain) -> Floats:
    return np.asarray(np.r_[0, np.cumsum(horizon.lengths(grain))])


def _run_end(x: Affine) -> Ints:
    run = x.horizon.run_of(x.grain)
    return np.searchsorted(run, run, side="right")
