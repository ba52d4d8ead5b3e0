"""Finds the parts of the followers' problems that only the leader's switches join, such as single steps."""

from dataclasses import dataclass

import numpy as np

from ...dsl.arrays import Ints, Mask
from ...dsl.compiled.structure import connected
from ..model.assembly import rows_holding
from .game import Game

_MOST_PARTS = 48


@dataclass(frozen=True, eq=False)
class Subgame:
    """The columns, the rows and the conditions that are in it, and the switches that its rows hold."""

    columns: Mask
    rows: Mask
    conditions: Mask
    switches: Ints


def whole(game: Game) -> Subgame:
    everything = (np.ones(size, dtype=bool) for size in (game.width, len(game.row_owner), len(game.conditions.limit)))
    return Subgame(next(everything), next(everything), next(everything), game.switches)


def subgames_of(game: Game) -> list[Subgame]:
    """A row of the leader's is in a part if it holds a follower's variable or a price; the others are in none."""
    model, found, followers = game.model, game.conditions, game.followers
    reacts = (game.owner > 0) | game.is_price
    is_inner = rows_holding(model.matrix, reacts) | (game.row_owner > 0)
    entries = model.matrix.tocoo()
    joins = is_inner[entries.row] & ~game.is_link[entries.col]
    starts = np.r_[entries.col[joins], followers.prices]
    ends = game.width + np.r_[entries.row[joins], followers.priced_rows]
    piece = connected(game.width + len(is_inner), starts, ends)
    # Small pieces join the first, so that a stray column is not a part of its own.
    has_rows = np.unique(piece[game.width :][is_inner])
    part = np.where(np.isin(piece, has_rows), np.searchsorted(has_rows, piece) % _MOST_PARTS, 0)
    of_column = np.where(reacts | np.isin(piece[: game.width], has_rows), part[: game.width], -1)
    of_row = np.where(is_inner, part[game.width :], -1)
    if part.max() == 0:
        return [whole(game)]
    parts = []
    for number in range(part.max() + 1):
        rows, conditions = of_row == number, np.r_[of_row, of_column][found.source] == number
        held = rows_holding(model.matrix.T, rows) | rows_holding(found.matrix.T, conditions)
        # A wide whole number is held through its digits.
        held |= rows_holding(model.matrix.T, rows_holding(model.matrix, held) & game.is_digits_row)
        parts.append(Subgame(of_column == number, rows, conditions, game.switches[held[game.switches]]))
    return parts
