"""How much of a chance constraint that cannot be met can be."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...backends.conflict.excerpt import without_costs
from ...backends.conflict.prover import Prover
from ...backends.run import run
from ...backends.settings import Settings
from ...backends.solvers.protocol import SolverError
from ...dsl.checking.model import Aggregate
from ...dsl.compiled.layout import Layout
from ...dsl.compiled.structure import find_structure
from ...dsl.faults import Fault, InputError, StudyError, listing
from ...dsl.lowering.chance.lowering import LoweredChance
from ...dsl.lowering.solution import Solution
from ..risk import chance_results
from .data_behind import as_written
from .variant import Variant

_RESOLUTION = 2e-5
_MOST_NAMES = 30


@dataclass(frozen=True)
class _Trial:
    """`achieved` is None without a plan."""

    achieved: float | None
    is_refuted: bool = False


def unmet_chances(variant: Variant, prover: Prover) -> list[Fault]:
    """For a study that has no plan, but has one without its chance constraints."""
    chances = variant.base.chances
    nothing = {chance.name: 0.0 for chance in chances}
    if notes := _best_of_each(variant, {}, prover.share(0.7), " while the others hold" * (len(chances) > 1)):
        return notes
    names = listing(nothing, len(nothing))
    together = Fault(f"chance {names} cannot {'all ' * (len(chances) > 1)}hold", "lower a probability", chances[0].span)
    return _best_of_each(variant, nothing, prover, " even without the others") or [together]


def _best_of_each(variant: Variant, others: Mapping[str, float], prover: Prover, proviso: str) -> list[Fault]:
    notes, chances = [], variant.base.chances
    for position, chance in enumerate(chances):
        own = prover.share(1 / (len(chances) - position))
        if others and not _attempt(variant, chance, chance.level, others, own).is_refuted:
            continue
        if (found := _bisect(variant, chance, others, own)) is None:
            continue
        reached, refuted = found
        best = f"the best that can be reached{proviso} is {_percent(reached)}"
        if refuted - reached > _RESOLUTION:
            best = f"{_percent(reached)} can be reached{proviso}, and time ran out for more"
        problem = f"chance {chance.name} cannot hold with {_percent(chance.level)}: {best}"
        notes.append(
            Fault(problem, f"ask for no more, or loosen what limits {_concerned(variant, chance)}", chance.span)
        )
    return notes


def _concerned(variant: Variant, chance: LoweredChance) -> str:
    """The instances that the rows of the chance constraint run over."""
    rows = chance.promises.rule.rows
    clauses = [scope.clause for row in rows for scope in row.scope.chain if scope.clause]
    operations = (term.operation for row in rows for term in as_written(row.difference))
    clauses += [clause for operation in operations if isinstance(operation, Aggregate) for clause in operation.clauses]
    kinds = dict.fromkeys(clause.component for clause in clauses if clause.component)
    named = ((kind, [instance.name for instance in variant.base.dataset.of_type(kind)]) for kind in kinds)
    return ", and ".join(f"{kind.name} {listing(names, _MOST_NAMES)}" for kind, names in named if names) or "it"


def _bisect(
    variant: Variant, chance: LoweredChance, others: Mapping[str, float], prover: Prover
) -> tuple[float, float] | None:
    """A probability that a plan reaches, and one that none does. Every other trial asks for just more than the best."""
    reached, refuted, is_bold = _attempt(variant, chance, 0.0, others, prover).achieved, chance.level, True
    if reached is None:
        return None
    while refuted - reached > _RESOLUTION:
        level = (reached + refuted) / 2 if is_bold else reached + 0.9 * _RESOLUTION
        trial, is_bold = _attempt(variant, chance, level, others, prover), not is_bold
        if trial.achieved is not None:
            reached = max(level, trial.achieved)
        elif trial.is_refuted:
            refuted = level
        else:
            break
    return reached, refuted


def _attempt(
    variant: Variant, chance: LoweredChance, level: float, others: Mapping[str, float], prover: Prover
) -> _Trial:
    if prover.is_over:
        return _Trial(None)
    try:
        lowered = variant.with_levels({**others, chance.name: level})
        problem = without_costs(lowered.problem)
        layout = Layout(problem, find_structure(problem))
        done = run(layout, prover.solver.name, "auto", Settings(deadline=prover.request.deadline, workers=1))
    except (InputError, SolverError, StudyError):
        return _Trial(None)
    if done.search.x is None:
        return _Trial(None, done.verdict == "infeasible")
    solution = Solution(replace(lowered, problem=problem), layout, done.search.x, lambda: None)
    result = next(result for result in chance_results(solution, check_afresh=False) if result["name"] == chance.name)
    # A safe approximation accepts less than a plan truly achieves, and what it accepts is what can be asked for.
    return _Trial(level if result["conservative"] else result["achieved"])


def _percent(probability: float) -> str:
    """Rounded down, so that asking for it succeeds."""
    return f"{math.floor(probability * 1e4 + 1e-6) / 100:g} %"
