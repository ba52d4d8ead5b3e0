"""A problem with followers, in the form that the methods work on."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, vstack

from ...dsl.arrays import Floats, Ints, Mask, ranges
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.layout import Layout
from ...dsl.compiled.problem import Domain
from ..blocks.binary_cuts import hamming_distance
from ..model.assembly import Assembly, widened

# Each follower's dearest cost is scaled to this, which puts the solver's tolerances far below the others.
DEAREST = 1e3


@dataclass(frozen=True, eq=False)
class Conditions:
    """The followers' rows and bounds, each as `matrix @ x >= limit` or as an equation. Each has one dual.

    It is `sign` times row `source` of the model or, past the model's rows, times a column.
    """

    matrix: csr_array
    limit: Floats
    is_equation: Mask
    owner: Ints
    source: Ints
    sign: Floats


class Game:
    """`model` holds every row, but not that the followers optimise. `owner` is 0 for the leader's columns.

    The followers see the leader only through `switches`, which are binary: a wider whole number is given digits.
    Follower `k`, counted from 1, minimises `costs[k]`, which is `scales[k]` times its own objective.
    """

    def __init__(self, layout: Layout):
        problem = self.problem = layout.problem
        assert problem.followers is not None
        self.layout, self.followers = layout, problem.followers
        self.numbers = range(1, len(self.followers.in_order) + 1)
        vectors = (problem.row_lower, problem.row_upper, problem.lower, problem.upper, problem.cost)
        row_lower, row_upper, lower, upper, cost = (vector.base for vector in vectors)
        owner, row_owner = np.zeros(problem.column_count, dtype=np.int64), np.zeros(problem.row_count, dtype=np.int64)
        for number, follower in zip(self.numbers, self.followers.in_order, strict=True):
            owner[follower.columns], row_owner[follower.rows] = number, number
        is_link = np.zeros(len(owner), dtype=bool)
        is_link[problem.entry_columns[row_owner[problem.entry_rows] > 0]] = True
        is_link &= owner == 0
        integer = is_link | (problem.domain == Domain.INTEGER)
        stated = FlatModel(
            problem.pattern.copy(), row_lower, row_upper, lower, upper, cost, integer, problem.offset, problem.curves
        )
        is_wide = is_link & ((lower < 0) | (upper > 1))
        self.model, digits, in_digits = _with_digits(stated, np.flatnonzero(is_wide))
        self.width, self.switches = len(self.model.lower), np.r_[np.flatnonzero(is_link & ~is_wide), digits]
        self.owner = np.r_[owner, 0 * digits]
        self.row_owner = np.r_[row_owner, np.zeros(is_wide.sum(), dtype=np.int64)]
        self.is_link, self.is_digits_row = np.r_[is_link, digits >= 0], np.arange(len(self.row_owner)) >= len(row_owner)
        found = _conditions(self.model, self.row_owner, self.owner)
        floor = np.r_[np.where(is_wide, lower, 0), np.zeros(len(digits))]
        matrix = csr_array(found.matrix @ in_digits)
        self.conditions = replace(found, matrix=matrix, limit=found.limit - found.matrix @ floor)
        own = [np.r_[np.where(owner > 0, f.cost, 0), np.zeros(len(digits))] for f in self.followers.in_order]
        self.scales = np.array([1.0, *(DEAREST / (np.abs(vector).max(initial=0) or DEAREST) for vector in own)])
        self.costs = np.array([np.zeros(self.width), *own]) * self.scales[:, None]
        self.is_price = np.isin(np.arange(self.width), self.followers.prices)
        self.priced: list[int] = np.unique(row_owner[self.followers.priced_rows]).tolist()

    def name_of(self, number: int) -> str:
        return self.followers.in_order[number - 1].name

    def in_layout(self, x: Floats) -> Floats:
        laid = np.empty(self.problem.column_count)
        laid[self.layout.position_in_first_scenario] = x[: len(laid)]
        return laid

    def from_layout(self, laid: Floats) -> Floats:
        x = laid[self.layout.position_in_first_scenario]
        digits = self.model.matrix[self.problem.row_count :, len(x) :].tocoo()
        above = (
            self.model.matrix[self.problem.row_count :, : len(x)] @ x - self.model.row_lower[self.problem.row_count :]
        )
        return np.concatenate([x, np.round(above[digits.row]) // -digits.data % 2])

    def row_duals(self, rows: Ints) -> csr_array:
        """From the duals of the conditions to those of some of the followers' rows, in their objectives' units."""
        found = self.conditions
        position = np.full(len(self.row_owner) + self.width, -1)
        position[rows] = np.arange(len(rows))
        kept = np.flatnonzero(position[found.source] >= 0)
        factors = (found.sign / self.scales[found.owner])[kept]
        return csr_array((factors, (position[found.source[kept]], kept)), (len(rows), len(found.limit)))

    def with_tight(self, model: FlatModel, tight: Mask) -> FlatModel:
        """The model, which starts with the game's own, with these conditions held as equations."""
        rows, found = len(self.row_owner), self.conditions
        lower = np.r_[model.row_lower[:rows], model.lower, model.row_lower[rows:]]
        upper = np.r_[model.row_upper[:rows], model.upper, model.row_upper[rows:]]
        at_lower, at_upper = (found.source[tight & (found.sign == sign)] for sign in (1, -1))
        upper[at_lower], lower[at_upper] = lower[at_lower], upper[at_upper]
        columns = slice(rows, rows + len(model.lower))
        limits = {"row_lower": np.delete(lower, columns), "row_upper": np.delete(upper, columns)}
        return replace(model, lower=lower[columns], upper=upper[columns], **limits)  # type: ignore[arg-type]

    def distance_from(self, x: Floats, switches: Ints) -> tuple[Floats, float]:
        """How many of these switches differ from the point's, as factors and a constant."""
        factors = np.zeros(self.width)
        factors[switches], constant = hamming_distance(x[switches])
        return factors, float(constant)


def _with_digits(model: FlatModel, wide: Ints) -> tuple[FlatModel, Ints, csr_array]:
    """The model with the binary digits of some columns, those digits, and a matrix that puts them in their place."""
    counts = np.ceil(np.log2(model.upper[wide] - model.lower[wide] + 1)).astype(np.int64)
    which, places = ranges(0 * counts, counts)
    assembly = Assembly(model)
    digits = assembly.add_columns(np.zeros(len(which)), np.ones(len(which)), integer=True)
    worth = csr_array((2.0**places, (which, np.arange(len(which)))), (len(wide), len(which)))
    assembly.add_rows(model.lower[wide], model.lower[wide], (1.0, wide), (-worth, digits))
    stays = diags_array(1.0 - np.isin(np.arange(assembly.width), wide))
    return assembly.model(), digits, csr_array(stays + csr_array((2.0**places, (wide[which], digits)), stays.shape))


def _conditions(model: FlatModel, row_owner: Ints, column_owner: Ints) -> Conditions:
    width = len(column_owner)
    matrix = vstack([widened(model.matrix, width), eye_array(width)], format="csr")
    lower, upper = np.r_[model.row_lower, model.lower], np.r_[model.row_upper, model.upper]
    owner = np.r_[row_owner, column_owner]
    above = np.flatnonzero((owner > 0) & np.isfinite(lower))
    below = np.flatnonzero((owner > 0) & np.isfinite(upper) & (lower < upper))
    source, sign = np.r_[above, below], np.r_[np.ones(len(above)), -np.ones(len(below))]
    signed, limit = csr_array(diags_array(sign) @ matrix[source]), np.r_[lower[above], -upper[below]]
    return Conditions(signed, limit, (lower == upper)[source], owner[source], source, sign)
