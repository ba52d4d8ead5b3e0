"""Verdicts and numbers as people read them."""

import math

from ..dsl.faults import counted as counted

VERDICTS = {
    "optimal": "Optimal plan",
    "feasible": "Plan found, stopped early",
    "infeasible": "Infeasible: no plan satisfies the study",
    "unbounded": "Unbounded: the objective can be improved without limit",
    "stopped": "Stopped before a plan was found",
}


def amount(value: float | None) -> str:
    if value is None or not math.isfinite(value):
        return "none"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.6g}" if abs(value) >= 1e-6 else "0"


def percent(share: float | None) -> str:
    return "unknown" if share is None or not math.isfinite(share) else f"{100 * round(share, 8):.4g} %"


def rounded(value: float) -> str:
    """Four digits, which is what a chart can show."""
    return amount(value if abs(value) >= 1000 else float(f"{value:.4g}"))


def duration(hours: float) -> str:
    if hours >= 24 and hours % 24 == 0:
        return f"{hours / 24:g} d"
    return f"{hours:.6g} h" if hours >= 1 else f"{hours * 60:.4g} min"
