"""Fills the templates: the whole report, and the short form for a notebook."""

from datetime import datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from ...dsl.data.horizon import show_date
from ...dsl.faults import Fault
from ...dsl.grain import Grain
from ...dsl.lowering.objective import objective_scale
from ..by_scenario import scenario_labels, scenario_outputs
from ..upgrades import has_upgrades, upgrade_rows
from ..wording import VERDICTS, amount, counted, duration, percent
from ..writing import FORMAT_VERSION
from .drawing import network_sections
from .gantt import gantt_of
from .operation import operation_sections
from .outcome import convergence_panel, failure_panel, spread_panel
from .readings import Reader

if TYPE_CHECKING:
    from ..result import Result

_MOST_SCENARIOS = 500


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"amount": amount, "percent": percent, "counted": counted, "place": _place}
    return environment


def _place(fault: Fault) -> str:
    """Without its folder, which means nothing to the report's readers."""
    return f"{Path(fault.span.source.name).name}, line {fault.span.line}" if fault.span else ""


def _proof(result: "Result") -> str:
    """What the gap proves, and no more."""
    given = "upgrades" if has_upgrades(result._lowered) and not result._entries else "dates"
    rival = f"plan with these {given}" if result._has_given_dates else "plan"
    if result.gap is None:
        return f"Nothing is proven about how much better another {rival} could be."
    if any(chance["conservative"] for chance in result.chance):
        rival += " within the conservative form of the chance constraints"
    margin = "" if percent(result.gap) == percent(0) else f" by more than {percent(result.gap)}"
    scenarios = len(result._lowered.scenarios)
    sample = f" over the {scenarios:,} scenarios" if scenarios > 1 else ""
    claim = f"no {rival} does better{margin}{sample}"
    if assumptions := result._extras.get("bound_assumes"):
        return f"The search found that {claim}, but that rests on assumptions: {'; '.join(assumptions)}."
    return f"It is proven that {claim}."


def _essentials(result: "Result") -> dict[str, Any]:
    lowered, summary = result._lowered, result.summary()
    name, solution = "Expected cost" if "spread" in summary else "Total cost", result._solution
    if stated := lowered.objective:
        name = f"Objective, {'maximised' if stated.maximizes else 'minimised'}"
    return {
        "summary": summary,
        "verdict": "Priced plan" if result._has_given_dates and result._solution else VERDICTS[result.status],
        "proof": _proof(result) if result._solution else "",
        "objective_name": name,
        "unit": result._unit,
        "upgrades": upgrade_rows(solution) if solution and has_upgrades(lowered) else None,
        "works": len({entry.work.instance for entry in result._entries}),
        "gantt": gantt_of(lowered, result._entries),
        "costs": sorted(((k, v) for k, v in result.costs.items() if amount(v) != "0"), key=lambda cost: -abs(cost[1])),
        "warnings": result._warnings,
        "conflict": result._conflict,
    }


def notebook_html(result: "Result") -> str:
    return _templates().get_template("notebook.jinja").render(_essentials(result))


def _horizon_line(result: "Result") -> str:
    horizon, scenarios = result._lowered.dataset.horizon, len(result._lowered.scenarios)
    if horizon.is_timeless:
        return counted(scenarios, "scenario")
    start, end = (show_date(horizon.moment(edge)) for edge in horizon.edges(Grain.FIXED))
    lengths = horizon.lengths(Grain.STEP)
    steps = counted(len(lengths), "step") + (f" of {duration(lengths[0])}" if lengths.min() == lengths.max() else "")
    parts = [f"{start} until {end}", horizon.zone, steps, counted(scenarios, "scenario") if scenarios > 1 else ""]
    return " · ".join(str(part) for part in parts if part)


def write_report(result: "Result", path: Path) -> None:
    lowered, solution, essentials = result._lowered, result._plan(), _essentials(result)
    reader, first_line = Reader(solution), lowered.dataset.source.lines[0]
    costs, history = solution.total_cost().constant.ravel(), result._run.search.history
    page = _templates().get_template("report.jinja")
    text = page.render(
        essentials,
        title=result._title,
        description=first_line.lstrip("# ") if first_line.startswith("#") else "",
        horizon=_horizon_line(result),
        kind="Maintenance plan" if essentials["upgrades"] is None or result._entries else "Plan of upgrades",
        drawings=network_sections(solution),
        outputs=scenario_outputs(solution),
        scenarios=list(zip(scenario_labels(solution), reader.probabilities, strict=True))[:_MOST_SCENARIOS],
        sections=operation_sections(reader),
        failures=failure_panel(reader),
        spread=spread_panel(costs, reader.probabilities, lowered.dataset.currency),
        convergence=convergence_panel(history, objective_scale(lowered.objective), essentials["unit"]),
        format_version=FORMAT_VERSION,
        written=f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}",
    )
    path.write_text(text, encoding="utf-8")
