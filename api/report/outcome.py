"""The charts on how sure the answer is: failures, the spread of cost, and the closing of the gap."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...backends.settings import Progress
from ...dsl.arrays import Floats
from ..charts.axes import number_axis
from ..charts.canvas import PALETTE
from ..charts.lines import Trace, stair_chart
from .panels import Panel, panel_of
from .readings import MOST_STRETCHES, Reader

_MOST_BINS = 40
# A first plan or bound can be so poor that it would flatten all the rest.
_WIDEST_VIEW = 0.25


def failure_panel(reader: Reader) -> Panel | None:
    if not (fails := reader.of_library("Condition.fails")):
        return None
    chances = replace(fails, values=100 * fails.mean[:, :, None], unit="%")
    panel = panel_of(reader, "Probability of failure under this plan", chances)
    return replace(panel, note=f"Within the horizon, over the study's scenarios. {panel.note}")


def spread_panel(costs: Floats, probabilities: Floats, currency: str) -> Panel | None:
    if np.ptp(costs) <= 1e-7 * (1 + np.abs(costs).max()):
        return None
    axis = number_axis(costs, f"Total cost, {currency}", intervals=8)
    edges = np.linspace(axis.low, axis.high, _MOST_BINS // (len(axis.ticks) - 1) * (len(axis.ticks) - 1) + 1)
    shares = 100 * np.histogram(np.clip(costs, axis.low, axis.high), edges, weights=probabilities)[0]
    bars = Trace("", PALETTE[0], area=(np.zeros(len(shares)), shares), opacity=0.9)
    return Panel("", stair_chart("Spread of cost", axis, number_axis(shares, "Probability, %", True), edges, [bars]))


def convergence_panel(history: Sequence[Progress], sign: float, unit: str) -> Panel | None:
    """None if the answer came all at once. `sign` turns what is minimised into the study's objective."""
    if len(history) < 3:
        return None
    kept = np.unique(np.linspace(0, len(history) - 1, MOST_STRETCHES).round().astype(int))
    seconds, plans, bounds = np.array([(history[k].seconds, history[k].objective, history[k].bound) for k in kept]).T
    last_gap = plans[-1] - bounds[-1] if np.isfinite(bounds[-1]) else 0.0
    reach = max(_WIDEST_VIEW * abs(plans[-1]), 3 * last_gap)
    both = np.array([plans, bounds])
    near = np.where(np.abs(both - plans[-1]) <= reach, sign * both, np.nan)
    if all(len(np.unique(line[np.isfinite(line)].astype(np.float32))) < 2 for line in near):
        return None
    axis = number_axis(seconds * 1.04, "Seconds of search", from_zero=True, intervals=8)
    traces = [Trace("Best plan", PALETTE[0], near[0]), Trace("Bound", PALETTE[1], near[1], dashes="5 3")]
    note = "Early values far from the answer are left out." if np.any(np.isfinite(both) & np.isnan(near)) else ""
    return Panel("", stair_chart("Convergence", axis, number_axis(near, unit), np.r_[seconds, axis.high], traces), note)
