"""Refuses what would leave a follower without duals, or the leader without a way to anticipate it."""

import numpy as np

from ...arrays import Ints, Mask
from ...checking import model as m
from ...compiled.problem import Domain
from ...compiled.propagation import tighten
from ...compiled.source_map import Origin
from ...data.scenarios import Scenarios
from ...faults import FaultLog, Span
from ..builder import NEGLIGIBLE, Builder
from ..evaluator import Evaluator
from .ownership import LEADER, PRICE, Ownership


def refuse_uncertainty(evaluator: Evaluator, scenarios: Scenarios, log: FaultLog) -> None:
    model = evaluator.dataset.model
    if len(scenarios) > 1:
        repair = "solve each scenario as a study of its own, or use sweep"
        span = next(iter(model.followers.values())).span
        log.error(f"followers act on known data, but the study has {len(scenarios):,} scenarios", repair, span)
    for chance in model.rules_of(m.Chance):
        if evaluator.frame(chance.scope).size:
            log.error("a study with followers cannot have chance constraints", "state firm rows", chance.span)


def place_of(origin: Origin, follower: m.Follower) -> Span:
    return follower.span if origin.span.source.is_library else origin.span


def statements_of(builder: Builder, columns: Ints) -> list[Origin]:
    groups = (builder.column_group(int(column)).origin for column in columns)
    return list({origin.name: origin for origin in groups}.values())


def statement_name(origin: Origin) -> str:
    return origin.name.rpartition(".")[0] if origin.is_helper else origin.name


def refuse_disorder(builder: Builder, owners: Ownership, followers: list[m.Follower], log: FaultLog) -> None:
    for block in builder.row_blocks:
        owner, level = owners.of_row[block.group.indices], owners.row_level[block.group.indices]
        if len(early := np.flatnonzero((owner > LEADER) & (level > owner))):
            origin, follower = block.group.origin, followers[owner[early[0]] - 1]
            refuse_foresight(origin.name, int(level[early[0]]), follower, followers, origin.span, log)


def refuse_foresight(
    what: str, level: int, follower: m.Follower, followers: list[m.Follower], span: Span, log: FaultLog
) -> None:
    if level == PRICE:
        log.error(f"{what} of follower {follower.name} holds a dual", "only the leader can use prices", span)
    else:
        later = followers[level - 1].name
        problem = f"{what} of follower {follower.name} holds a variable of {later}, which acts after it"
        log.error(problem, f"put {later} first, or give this to {later}", span)


def refuse_continuous_links(builder: Builder, owners: Ownership, followers: list[m.Follower], log: FaultLog) -> None:
    """A dual times the leader's decision is linear only if that decision is a bounded whole number."""
    matrix = builder.matrix()[0]
    rows = np.repeat(np.arange(builder.row_count), np.diff(matrix.indptr))
    whole, (lower, upper) = _whole_columns(builder, owners, rows), _leaders_bounds(builder, owners)
    links = (owners.of_row[rows] > LEADER) & (owners.of_column[matrix.indices] == LEADER)
    linked = np.unique(matrix.indices[links])
    builder.domain[linked] = np.maximum(builder.domain[linked], np.where(whole[linked], Domain.IMPLIED, 0))
    open_ = linked[np.isinf(builder.lower[linked]) | np.isinf(builder.upper[linked])]
    builder.set_bounds(open_, lower[open_], upper[open_])
    unfit = np.flatnonzero(links & ~(whole & np.isfinite(upper - lower))[matrix.indices])
    origins = {builder.column_group(int(matrix.indices[entry])).origin: entry for entry in unfit[::-1]}
    for origin, entry in origins.items():
        follower = followers[owners.of_row[rows[entry]] - 1]
        row = next(b.group.origin for b in builder.row_blocks if rows[entry] < b.group.indices.stop)
        problem = f"{statement_name(row)} of follower {follower.name} depends on the leader's {origin.name}, which "
        if whole[matrix.indices[entry]]:
            log.error(problem + "has no bounds", "give it limits, as in 0 .. 10", place_of(origin, follower))
        else:
            given = f", or write follower {follower.name} {{ decides {origin.name} }}" * (not origin.is_helper)
            log.error(problem + "is continuous", f"make it a whole number{given}", place_of(origin, follower))


def _leaders_bounds(builder: Builder, owners: Ownership) -> tuple[np.ndarray, np.ndarray]:
    """The leader's own rows may bound its own decisions."""
    own = np.flatnonzero((owners.of_row == LEADER)[: builder.row_count] & (owners.row_level == 0)[: builder.row_count])
    lower, upper = (limit[own] for limit in builder.row_limits())
    whole = builder.domain != Domain.CONTINUOUS
    return tighten(builder.matrix()[0][own], lower, upper, builder.lower, builder.upper, whole)


def _whole_columns(builder: Builder, owners: Ownership, rows: Ints) -> Mask:
    """Those that are declared whole, and those that an equation of the leader's ties to such columns."""
    matrix, (lower, upper), count = builder.matrix()[0], builder.row_limits(), builder.row_count
    whole = (builder.domain != Domain.CONTINUOUS) & (owners.of_column == LEADER)
    fractions = np.bincount(rows, np.abs(matrix.data - np.round(matrix.data)) > NEGLIGIBLE, count)
    ties = (lower == upper) & (lower == np.round(lower)) & (fractions == 0) & (owners.of_row[:count] == LEADER)
    while True:
        is_open = ~whole[matrix.indices]
        alone = (ties & (np.bincount(rows, is_open, count) == 1))[rows] & is_open & (np.abs(matrix.data) == 1)
        if not alone.any():
            return np.asarray(whole)
        whole[matrix.indices[alone]] = True
