"""Shows a result: in colour with block characters in a terminal, and as plain text when piped."""

import math
import shutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from time import monotonic
from typing import Any

from rich.cells import cell_len

from ..api.options import SolveOptions, seconds_for_files, time_limit_of
from ..api.program import Program
from ..api.result import Result
from ..api.stopping import as_a_new_step, was_interrupted
from ..api.wording import VERDICTS, amount, percent
from ..dsl.data.horizon import show_date
from ..dsl.faults import Fault, StudyError, listing, printable
from ..dsl.grain import Grain
from .output import EXIT_CODES, STARTED, note_saved, print_json, print_warnings, show
from .tables import table

_WIDEST_CHART, _NARROWEST_CHART = 56, 14
# Whoever sends SIGTERM does not wait long before the kill.
_SECONDS_FOR_PRICES_AFTER_A_STOP = 10.0


def keep_time_for_files(options: SolveOptions, program: Program, folder: Path | None) -> float:
    """Takes that time off the limit in `options`. Returns when the prices must be there."""
    limit = time_limit_of(options, program._lowered.dataset)
    if not folder or limit == math.inf:
        return math.inf
    kept = seconds_for_files(limit, len(program._layout.columns))
    options["time_limit"] = limit - kept
    return STARTED + limit - kept / 2


def finish(
    result: Result,
    folder: Path | None,
    as_json: bool,
    verdict: str | None = None,
    more: Sequence[str] = (),
    deadline: float = math.inf,
) -> int:
    """Shows and writes the result, and returns the exit code. A plan that cannot be written is still shown."""
    code, shown = EXIT_CODES[result.status], len(result._warnings)
    if not as_json:
        print_warnings(result._warnings)
        show([*describe(result, sys.stdout.isatty(), verdict), *more])
    if folder and result.objective is not None:
        try:
            _write(result, folder, deadline)
            print("" if as_json else f"\nResults are in {folder}\n", end="")
        except StudyError as error:
            if not as_json:
                raise
            print_json(result.summary() | {"status": "error", "errors": error.errors})
            return EXIT_CODES["error"]
        except KeyboardInterrupt:
            result._warnings.append(Fault(f"a second Ctrl-C stopped the writing, so {folder} is as it was"))
            code = 130
    if as_json:
        print_json(result.summary())
    else:
        print_warnings(result._warnings[shown:])
    return code


def _write(result: Result, folder: Path, deadline: float) -> None:
    result._price_by(min(deadline, monotonic() + _SECONDS_FOR_PRICES_AFTER_A_STOP) if was_interrupted() else deadline)
    with as_a_new_step():
        result.write(folder)
    note_saved()


def describe(result: Result, fancy: bool, verdict: str | None = None) -> Iterator[str]:
    from .design import scenario_lines, upgrade_lines

    summary = result.summary()
    verdict = verdict or VERDICTS[result.status]
    verdict = f"\x1b[1;{32 if result.status == 'optimal' else 33}m{verdict}\x1b[0m" if fancy else verdict
    if result.objective is None:
        yield verdict + (f"; the bound is {amount(result.bound)}" if result.bound is not None else "")
        yield from _handovers(result)
        yield from _accuracy(summary)
        yield from (f"\n{note.render('conflict')}" for note in result._conflict)
        return
    figures = f"{amount(result.objective)} {result._unit}".strip()
    yield f"{verdict}: {figures}, gap {percent(result.gap)} ({result.solver}, {result.method}, {result.seconds:.1f} s)"
    yield from _handovers(result)
    plan = [_schedule(result, fancy), upgrade_lines(result._plan())]
    for section in (*plan, _costs(summary), scenario_lines(result._plan()), _risks(summary), _accuracy(summary)):
        if lines := list(section):
            yield from ["", *lines]


def _handovers(result: Result) -> Iterator[str]:
    for handover in result.handovers:
        yield printable(f"Handed over to {handover['method']}: {handover['reason']}")


def _schedule(result: Result, fancy: bool) -> Iterator[str]:
    horizon = result._lowered.dataset.horizon
    rows = [[row["task"], row["asset"], show_date(row["start"]), show_date(row["end"])] for row in result._rows]
    lines = list(table([["Task", "Asset", "Start", "End"], *rows])) if rows else []
    used = max(map(cell_len, lines), default=0)
    room = (shutil.get_terminal_size().columns if fancy else 100) - used - 2
    periods, length = horizon.count(Grain.PERIOD), horizon.offsets(Grain.FIXED)[-1]
    width = max(_NARROWEST_CHART, min(_WIDEST_CHART, room))
    width = min(width // periods, 4) * periods or width
    yield from lines[:1]
    for line, row in zip(lines[1:], result._rows, strict=True):
        first = min(width - 1, int(horizon.offset(row["start"]) / length * width + 1e-9))
        cells = max(1, round(horizon.offset(row["end"]) / length * width) - first)
        bar = f"\x1b[36m{'█' * cells}\x1b[0m" if fancy else "#" * cells
        blank = "·" if fancy else "."
        yield f"{line}{' ' * (used - cell_len(line))}  {blank * first}{bar}{blank * (width - first - cells)}"
    if result.skipped:
        yield printable(f"Left out: {listing(result.skipped, 20)}")


def _costs(summary: dict[str, Any]) -> Iterator[str]:
    costs, spread = summary["costs"], summary.get("spread")
    rows = [[name, amount(value)] for name, value in costs.items() if amount(value) != "0"]
    title = "Expected cost" if spread else "Cost"
    yield from (
        table([[title, summary["currency"]], *rows, ["Total", amount(sum(costs.values()))]], right=[1]) if rows else ()
    )
    if spread:
        figures = {"least": "min", "5 %": "p05", "median": "median", "95 %": "p95", "most": "max"}
        yield f"Over {spread['scenarios']:,} scenarios: " + "; ".join(
            f"{word} {amount(spread[key])}" for word, key in figures.items()
        )


def _risks(summary: dict[str, Any]) -> Iterator[str]:
    for chance in summary["chance"]:
        basis = "exact" if chance["basis"] == "exact" else "on the samples"
        yield printable(
            f"Chance {chance['name']}: {percent(chance['achieved'])} ({basis}), {percent(chance['required'])} required"
        )
        if fresh := chance.get("fresh"):
            interval = " to ".join(map(percent, fresh["interval"]))
            yield f"  on {fresh['samples']:,} fresh samples: {percent(fresh['achieved'])}, 95 % interval {interval}"


def _accuracy(summary: dict[str, Any]) -> Iterator[str]:
    for follower in summary.get("followers", ()):
        if follower["objective"] is not None:
            figures = f"Follower {follower['name']}: {amount(follower['objective'])}"
            yield printable("; ".join([figures, *follower["approximations"]]))
    if summary.get("bound_assumes"):
        yield printable(f"The bound assumes that {'; that '.join(summary['bound_assumes'])}.")
    if "residual" in summary:
        yield f"Largest residual of the nonlinear rows: {summary['residual']:.0e}"
    if "approximation" in summary:
        yield f"Approximate optimum: {amount(summary['approximation'])} (neither a plan's cost nor a bound)"
    if found := summary.get("replications"):
        if found["bound"] and found["plan"]:
            ends = " to ".join(map(amount, found["interval"]))
            yield f"True optimum: {ends} with 95 % confidence, from {found['count']} replications"
        for title, price in (("This plan", found["plan"]), ("A better plan (see --json)", found["better_plan"])):
            if price:
                figures = f"{amount(price['mean'])}, 95 % interval {' to '.join(map(amount, price['interval']))}"
                yield f"{title} on {found['validation_samples']:,} fresh scenarios: {figures}"
