"""LP and MPS files, in the part of each format on which HiGHS, SCIP, Gurobi, CBC and GLPK agree.

That part has no constant in the objective, no range or empty row, and in MPS no sense of the objective.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ..dsl.arrays import Floats, Ints
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.problem import Rows

# No statement can have these names, and no instance either, whose labels stand in brackets.
_ONE = "study.one~"
_OBJECTIVE = "study.objective~"
_LONGEST_LINE = 255
_LP_SENSES = {"E": "=", "L": "<=", "G": ">="}


@dataclass(frozen=True)
class NamedModel:
    """Minimises the linear model's objective plus `weights @ x[squared]**2`."""

    model: FlatModel
    columns: list[str]
    rows: list[str]
    squared: Ints
    weights: Floats


def lp_lines(named: NamedModel, sign: float) -> Iterator[str]:
    """The objective is written `sign` times what is minimised."""
    named = _portable(named)
    model, columns = named.model, named.columns
    yield "Minimize" if sign > 0 else "Maximize"
    # Zero costs are written too: CBC refuses the bounds of a column that it has not met.
    objective = _terms(sign * model.cost, columns)
    if len(named.squared):
        squares = _terms(2 * sign * named.weights, (f"{columns[column]} ^2" for column in named.squared))
        objective += ["+ [", *squares, "] / 2"]
    yield from _wrapped([f"{_OBJECTIVE}:", *objective])
    yield "Subject To"
    matrix = model.matrix
    for row, (name, sense, limit) in enumerate(_limits(named)):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = _terms(matrix.data[entries], (columns[column] for column in matrix.indices[entries].tolist()))
        yield from _wrapped([f"{name}:", *terms, f"{_LP_SENSES[sense]} {_number(limit)}"])
    yield "Bounds"
    for name, lower, upper in zip(columns, model.lower.tolist(), model.upper.tolist(), strict=True):
        if lower == upper:
            yield f" {name} = {_number(lower)}"
        elif upper < math.inf:
            yield f" {_number(lower)} <= {name} <= {_number(upper)}"
        else:
            yield f" {name} >= {_number(lower)}" if lower > -math.inf else f" {name} free"
    if model.integer.any():
        # CBC takes the short headings for variables, and then solves the relaxation.
        yield "Generals"
        yield from (f" {columns[column]}" for column in np.flatnonzero(model.integer))
    yield "End"


def mps_lines(named: NamedModel, scale: float) -> Iterator[str]:
    """Free format, minimising `scale` times the objective. CBC ignores the section OBJSENSE, and GLPK refuses it."""
    named = _portable(named)
    model, columns = named.model, named.columns
    yield from ("NAME study FREE", "ROWS", f" N {_OBJECTIVE}")
    yield from (f" {sense} {name}" for name, sense, _ in _limits(named))
    yield "COLUMNS"
    matrix = model.matrix.tocsc()
    changes = np.diff(np.r_[0, model.integer, 0]).tolist()
    for column, name in enumerate(columns):
        if changes[column] > 0:
            yield " MARKER 'MARKER' 'INTORG'"
        yield f" {name} {_OBJECTIVE} {_number(scale * model.cost[column])}"
        entries = slice(matrix.indptr[column], matrix.indptr[column + 1])
        for row, value in zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True):
            yield f" {name} {named.rows[row]} {_number(value)}"
        if changes[column + 1] < 0:
            yield " MARKER 'MARKER' 'INTEND'"
    yield "RHS"
    yield from (f" RHS {name} {_number(limit)}" for name, _, limit in _limits(named) if limit)
    yield "BOUNDS"
    # Both bounds are always written, since readers differ on the default of an integer and of a negative column.
    for name, lower, upper in zip(columns, model.lower.tolist(), model.upper.tolist(), strict=True):
        if lower == upper:
            yield f" FX BOUND {name} {_number(lower)}"
        elif (lower, upper) == (-math.inf, math.inf):
            yield f" FR BOUND {name}"
        else:
            yield f" LO BOUND {name} {_number(lower)}" if lower > -math.inf else f" MI BOUND {name}"
            yield f" UP BOUND {name} {_number(upper)}" if upper < math.inf else f" PL BOUND {name}"
    if len(named.squared):
        yield "QUADOBJ"
        for column, weight in zip(named.squared, named.weights, strict=True):
            yield f" {columns[column]} {columns[column]} {_number(2 * scale * weight)}"
    yield "ENDATA"


def _portable(named: NamedModel) -> NamedModel:
    """Each row has one limit or is an equation, and a column fixed at 1 carries the constant and the empty rows."""
    model = named.model
    has_lower = np.isfinite(model.row_lower)
    below = np.flatnonzero(np.isfinite(model.row_upper) & (model.row_lower != model.row_upper))
    above = np.flatnonzero(has_lower)
    order = np.argsort(np.r_[above, below], kind="stable")
    source = np.r_[above, below][order]
    is_below = order >= len(above)
    is_equation = (model.row_lower == model.row_upper)[source]
    is_second = is_below & has_lower[source]
    rows = [named.rows[row] + "~upper" * second for row, second in zip(source, is_second.tolist(), strict=True)]
    matrix = model.matrix[source]
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    is_empty = np.diff(matrix.indptr) == 0
    model = replace(
        model,
        matrix=matrix,
        row_lower=np.where(is_below, -np.inf, model.row_lower[source]) + is_empty,
        row_upper=np.where(is_below | is_equation, model.row_upper[source], np.inf) + is_empty,
        # GLPK refuses an integer whose bounds are not whole.
        lower=np.where(model.integer, np.ceil(model.lower - 1e-9), model.lower),
        upper=np.where(model.integer, np.floor(model.upper + 1e-9), model.upper),
    )
    if not (model.offset or is_empty.any() or not rows):
        return replace(named, model=model, rows=rows)
    one = np.ones(1)
    model = model.with_columns(one, one, model.offset * one, csr_array(1.0 * is_empty[:, None]))
    if not rows:
        # GLPK refuses a model with no rows.
        model = model.with_rows(Rows(csr_array(np.r_[np.zeros(len(named.columns)), 1][None]), one, one))
    return replace(named, model=replace(model, offset=0.0), columns=[*named.columns, _ONE], rows=rows or [f"{_ONE}row"])


def _limits(named: NamedModel) -> Iterator[tuple[str, str, float]]:
    """Each row's name, its sense as MPS spells it, and its right-hand side."""
    model = named.model
    for name, lower, upper in zip(named.rows, model.row_lower.tolist(), model.row_upper.tolist(), strict=True):
        yield (name, "E", lower) if lower == upper else (name, "G", lower) if lower > -math.inf else (name, "L", upper)


def _number(value: float) -> str:
    """The shortest text that reads back to the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")


def _terms(factors: Floats, names: Iterable[str]) -> list[str]:
    pairs = zip(factors.tolist(), names, strict=True)
    return [f"{'-' if factor < 0 else '+'} {_number(abs(factor))} {name}" for factor, name in pairs]


def _wrapped(words: list[str]) -> Iterator[str]:
    line = ""
    for word in words:
        if line and len(line) + len(word) >= _LONGEST_LINE:
            yield line
            line = ""
        line += f" {word}"
    yield line
