"""Exact linear forms of logic, extremes and products with a binary, and records for the curves that have none."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

import numpy as np

from ..arrays import Ints, Mask
from ..compiled.curves import Curve
from ..compiled.problem import Domain, Stage
from ..compiled.source_map import Group, Origin
from ..faults import FaultLog, InputError
from ..units import ONE, Unit
from .affine import Affine, stack, term_counts
from .big_m import BoundFinder, Conditional, SwitchedRows, add_conditional
from .builder import NEGLIGIBLE, Builder
from .extremes import Greatest
from .huge_limits import tighten_huge_limits
from .monotonicity import Definition, Gains
from .quantiles import Quantile
from .running_sums import hold_to_one

# An argument of a curve that stays under this, in its own unit, is given a smaller unit.
_SMALL = 0.1


@dataclass
class Linearizer:
    """Works on flat expressions, whose points are the cells of the origin unless said otherwise."""

    builder: Builder
    conditionals: list[Conditional] = field(default_factory=list)
    switched: list[SwitchedRows] = field(default_factory=list)
    extremes: list[Greatest | Quantile] = field(default_factory=list)
    definitions: list[Definition] = field(default_factory=list)
    has_loose_definitions: bool = False
    # Whether rows may be stated in another way that gives the same plans. If not, what a helper is made of counts as
    # pushed both ways.
    rewrites_rows: ClassVar[bool] = True

    @property
    def may_overstate(self) -> bool:
        """Whether a helper column can lie off its value in a plan that breaks no row."""
        return bool(self.extremes) or self.has_loose_definitions

    def binary(self, value: Affine) -> Affine:
        if not self.builder.is_binary(value := value.merged()).all():
            raise InputError(
                "this must be 0 or 1, but its bounds allow more", "name it first, as in let on: binary = ..."
            )
        return value

    def add_when(self, origin: Origin, cells: Ints, value: Affine, sense: str, off: Affine, unit: Unit) -> Group:
        """Rows that hold where `off` is zero. Returns those that always hold."""
        least, greatest = self.builder.range_of(off := off.merged())
        always, at_times = np.flatnonzero(greatest < 0.5), np.flatnonzero((greatest > 0.5) & (least < 0.5))
        for sign in [1.0] * (sense != ">=") + [-1.0] * (sense != "<=") if len(at_times) else ():
            side = (value.take(at_times) * sign).merged()
            self.conditionals.append(Conditional(origin, cells[at_times], side, off.take(at_times), unit, sign=sign))
        return self.builder.add_rows(origin, cells[always], value.take(always), sense, unit)

    def define(self, origin: Origin, value: Affine, unit: Unit = ONE, binary: bool = False) -> Affine:
        """The expression as one column in each point where it is not certain and constant."""
        builder, value = self.builder, value.merged()
        if binary:
            hold_to_one(builder, value, _is_one_column(value, 1.0))
        least, greatest = builder.range_of(value)
        stage, plain = builder.stage_of(value), _is_one_column(value, unit.factor)
        if binary:
            plain &= builder.is_binary(value)
            least, greatest = np.clip(least, 0, 1), np.clip(greatest, 0, 1)
        varies = (term_counts(value.terms, value.size) > 0) | (stage > Stage.PLAN)
        if binary and not builder.is_binary(value)[~varies].all():
            raise InputError("this is declared binary, but is neither 0 nor 1", "correct its value or its type")
        cells = np.flatnonzero(varies & ~plain)
        whole = Domain.IMPLIED if binary and builder.is_whole(value)[cells].all() else Domain.INTEGER
        domain = whole if binary else Domain.CONTINUOUS
        columns = builder.add_columns(origin, cells, least[cells], greatest[cells], domain, stage[cells], unit)
        if binary:
            builder.add_rows(replace(origin, is_helper=True), cells, columns - value.take(cells), "==", unit)
        else:
            self.tie(replace(origin, is_helper=True), cells, columns, value.take(cells), unit)
        return _certain(_without(value, cells)) + columns.sum_into(cells, value.size)

    def any_of(self, origin: Origin, operands: Affine, targets: Ints, size: int) -> Affine:
        builder, operands = self.builder, self.binary(operands)
        least, greatest = builder.range_of(operands)
        certain = np.bincount(targets, least > 0.5, size) > 0
        live = (greatest > 0.5) & ~certain[targets]
        counts = np.bincount(targets, live, size)
        alone, shared = (np.flatnonzero(live & test) for test in (counts[targets] == 1, counts[targets] > 1))
        cells, slot = np.unique(targets[shared], return_inverse=True)
        parts = operands.take(shared)
        stage = _greatest_by(slot, builder.stage_of(parts), len(cells), 0)
        result = builder.add_columns(origin, cells, np.zeros(len(cells)), np.ones(len(cells)), Domain.IMPLIED, stage)
        builder.add_rows(origin, cells[slot], result.take(slot) - parts, ">=")
        builder.add_rows(origin, cells, result - parts.sum_into(slot, len(cells)), "<=")
        single = operands.take(alone).sum_into(targets[alone], size)
        return builder.constant(certain) + single + result.sum_into(cells, size)

    def greatest(
        self,
        origin: Origin,
        operands: Affine,
        targets: Ints,
        size: int,
        unit: Unit,
        spans_scenarios: bool = False,
        at_least: float = -np.inf,
    ) -> Affine:
        """Held above the operands; `finish` also holds it down to one of them if anything could gain otherwise."""
        builder, operands = self.builder, operands.merged()
        least, greatest = builder.range_of(operands)
        floor = _greatest_by(targets, least, size, -np.inf)
        live = greatest > floor[targets]
        # An operand that reaches the floor must stay, since the result has to equal one of those that do.
        lacking = np.flatnonzero(
            (least >= floor[targets]) & (np.bincount(targets, live & (least >= floor[targets]), size) == 0)[targets]
        )
        live[lacking[np.unique(targets[lacking], return_index=True)[1]]] = True
        counts, stages = np.bincount(targets, live, size), builder.stage_of(operands)
        is_alone = (counts[targets] == 1) & ~(spans_scenarios & (stages > Stage.PLAN))
        alone, shared = np.flatnonzero(live & is_alone), np.flatnonzero(live & ~is_alone)
        cells, slot = np.unique(targets[shared], return_inverse=True)
        stage = Stage.PLAN if spans_scenarios else _greatest_by(slot, stages[shared], len(cells), 0)
        ceiling, parts = _greatest_by(slot, greatest[shared], len(cells), -np.inf), operands.take(shared)
        floor = np.maximum(floor[cells], at_least)
        result = builder.add_columns(origin, cells, floor, ceiling, Domain.CONTINUOUS, stage, unit)
        if len(cells):
            group = builder.add_rows(origin, cells[slot], result.take(slot) - parts, ">=", unit)
            self.extremes.append(Greatest(origin, cells, result, parts, slot, unit, group, spans_scenarios))
        missing = builder.constant(
            np.where((counts == 0) | (np.bincount(targets, np.isnan(least), size) > 0), np.nan, 0)
        )
        return missing + _certain(operands.take(alone)).sum_into(targets[alone], size) + result.sum_into(cells, size)

    def product(self, origin: Origin, left: Affine, right: Affine, units: tuple[Unit, Unit]) -> Affine:
        builder, left, right = self.builder, left.merged(), right.merged()
        both = (term_counts(left.terms, left.size) > 0) & (term_counts(right.terms, right.size) > 0)
        total = left.with_parts(left.constant) * right + left.with_parts(
            0 * left.constant, left.terms
        ) * right.with_parts(right.constant)
        total, unit = _without(total, np.flatnonzero(both)), units[0] * units[1]
        for switch, value in ((left, right), (right, left)):
            cells = np.flatnonzero(both & builder.is_binary(switch))
            both[cells] = False
            total += self._switched(origin, cells, switch.take(cells), value.take(cells), unit).sum_into(
                cells, left.size
            )
        if not both.any():
            return total
        keep = builder.constant(both)
        return total + self.curve(origin, "product", [left.where(keep), right.where(keep)], list(units))

    def _switched(self, origin: Origin, cells: Ints, switch: Affine, value: Affine, unit: Unit) -> Affine:
        builder = self.builder
        least, greatest = builder.range_of(value)
        stage = np.maximum(builder.stage_of(switch), builder.stage_of(value))
        domain = Domain.IMPLIED if builder.is_binary(value).all() and unit.factor == 1 else Domain.CONTINUOUS
        result = builder.add_columns(origin, cells, np.minimum(least, 0), np.maximum(greatest, 0), domain, stage, unit)
        first = len(self.conditionals)
        self.add_when(origin, cells, result, "==", switch, unit)
        middle = len(self.conditionals)
        self.add_when(origin, cells, result - value, "==", -switch + 1.0, unit)
        if len(cells) and self.rewrites_rows:
            when_off, when_on = range(first, middle), range(middle, len(self.conditionals))
            self.definitions.append(Definition(cells, result, value, when_off=when_off, when_on=when_on))
        return result

    def curve(
        self,
        origin: Origin,
        kind: Literal["power", "signed_square", "product"],
        arguments: list[Affine],
        units: list[Unit],
        exponent: float = 2.0,
    ) -> Affine:
        builder, size = self.builder, arguments[0].size
        if kind == "signed_square" or (kind == "power" and exponent > 1 and exponent % 2 == 1):
            # An odd curve is concave below zero, and its mirror image is then one that tangents can hold.
            least, greatest = builder.range_of(arguments[0].merged())
            if (greatest <= 0).all() and (least < 0).any():
                return -self.curve(origin, kind, [-arguments[0]], units, exponent)
        units = [self._unit_for(part, unit) for part, unit in zip(arguments, units, strict=True)]
        parts = [self.define(origin, part, unit).merged() for part, unit in zip(arguments, units, strict=True)]
        empty = np.empty(0, dtype=np.int64)
        ends = [part.terms[0] if part.terms else None for part in (parts[0], parts[-1])]
        cells, first, second = (
            (ends[0].cells, ends[0].columns, ends[1].columns) if ends[0] and ends[1] else (empty,) * 3
        )
        curve = Curve(kind, empty, first, second, exponent)
        unit = units[0] * units[1] if kind == "product" else units[0] ** exponent
        least, greatest = curve.range(builder.lower, builder.upper)
        stage = np.maximum(builder.stage[first], builder.stage[second])
        result = builder.add_columns(
            origin, cells, least * unit.factor, greatest * unit.factor, Domain.CONTINUOUS, stage, unit
        )
        if len(cells):
            builder.curves.append(replace(curve, result=result.terms[0].columns))
        fixed = parts[0].with_parts(curve.at(parts[0].constant, parts[-1].constant))
        return _without(fixed, cells) + result.sum_into(cells, size)

    def _unit_for(self, argument: Affine, unit: Unit) -> Unit:
        """A curve cannot be rescaled as a row can, and the square of a small number lies within any tolerance."""
        size = np.abs(self.builder.range_of(argument.merged())).max(initial=0) / unit.factor
        return float(10 ** np.floor(np.log10(size))) * unit if self.rewrites_rows and 0 < size < _SMALL else unit

    def tie(self, origin: Origin, cells: Ints, result: Affine, value: Affine, unit: Unit, pooled: bool = False) -> None:
        """Makes new columns, whose bounds are those of the merged `value`, equal to it."""
        group, points = self.builder.add_needed_rows(origin, cells, result - value, "==", unit, pooled)
        if len(cells) and self.rewrites_rows:
            self.definitions.append(Definition(cells, result, value, group, points))

    def finish(self, objective: Affine, log: FaultLog) -> None:
        """Adds what had to wait until all rows were known."""
        if self.extremes or self.builder.curves:
            self._hold_helpers(objective, log)
        if self.rewrites_rows:
            maxima = [one for one in self.extremes if isinstance(one, Greatest)]
            self.conditionals = tighten_huge_limits(self.builder, maxima, self.conditionals, self._bound_finder)
        if self.conditionals:
            finder = self._bound_finder()
            for row in self.conditionals:
                with log.at(row.origin.span):
                    self.switched.append(add_conditional(row, finder))

    def _bound_finder(self, rounds: int = 5) -> BoundFinder:
        """No row holds a product with a binary, or a `max`, within the range of what it is made of, but it is so."""
        finder = BoundFinder(self.builder, rounds)
        helpers = [*(one for one in self.definitions if one.group is None), *self.extremes]
        for helper in sorted(helpers, key=lambda helper: _columns_of(helper)[0]):
            columns, unit = _columns_of(helper), helper.result.terms[0].factors[:, 0]
            if isinstance(helper, Definition):
                least, greatest = self.builder.range_of(helper.value, (finder.lower, finder.upper))
                least, greatest = np.minimum(least, 0), np.maximum(greatest, 0)
            elif isinstance(helper, Greatest):
                ends = self.builder.range_of(helper.operands, (finder.lower, finder.upper))
                least, greatest = (_greatest_by(helper.targets, end, len(columns), -np.inf) for end in ends)
            else:
                continue
            lower, upper = finder.lower[columns], finder.upper[columns]
            finder.lower[columns] = np.clip(least / unit, lower, upper)
            finder.upper[columns] = np.clip(greatest / unit, lower, upper)
        return finder

    def _gains_from(self, objective: Affine) -> Gains:
        gains = Gains(len(self.builder.lower))
        gains.from_lowering(objective.merged().terms)
        return gains

    def _hold_helpers(self, objective: Affine, log: FaultLog) -> None:
        """Ties each helper column to its value on the sides from which something could gain by leaving it."""
        builder, gains = self.builder, self._gains_from(objective)
        helpers: list[Greatest | Quantile | Definition | Curve] = [*self.extremes, *self.definitions, *builder.curves]
        own_rows = {helper.group for helper in helpers if isinstance(helper, Greatest | Definition)}
        own_conditionals = {position for one in self.definitions for position in (*one.when_off, *one.when_on)}
        for block in builder.row_blocks:
            if block.group not in own_rows:
                gains.from_rows(block)
        for position, row in enumerate(self.conditionals):
            if position not in own_conditionals:
                gains.from_lowering(row.value.terms)
        is_curved = np.zeros(len(builder.lower), dtype=bool)
        for curve in builder.curves:
            is_curved[curve.result] = True

        for helper in sorted(helpers, key=lambda helper: -_columns_of(helper)[0]):
            rises, falls = gains.rises[_columns_of(helper)], gains.falls[_columns_of(helper)]
            if isinstance(helper, Curve):
                gains.through(helper, builder.lower, builder.upper)
                if not self.rewrites_rows:
                    gains.rises[np.r_[helper.argument, helper.other]] = True
                    gains.falls[np.r_[helper.argument, helper.other]] = True
            elif isinstance(helper, Definition):
                falls |= ~rises
                gains.hand_down(helper.value, rises, falls)
                self._loosen(helper, is_curved, rises, falls)
            elif isinstance(helper, Quantile):
                with log.at(helper.origin.span):
                    helper.hold(self, np.flatnonzero(falls), 1)
                    helper.hold(self, np.flatnonzero(rises), -1)
                gains.hand_down(helper.operand, rises, falls)
            else:
                with log.at(helper.origin.span):
                    self._hold_down(helper, np.flatnonzero(rises))
                gains.hand_down(helper.operands, rises[helper.targets], np.ones(len(helper.targets), dtype=bool))
        builder.curves = [
            part for curve in builder.curves for part in curve.by_convexity(builder.lower, gains.rises, gains.falls)
        ]

    def _loosen(self, definition: Definition, is_curved: Mask, rises: Mask, falls: Mask) -> None:
        """A solver may leave a convex curve on its harmless side. Putting it back must then break no row."""
        holds_curve = np.zeros(len(rises), dtype=bool)
        for part in definition.value.terms:
            holds_curve[part.cells[is_curved[part.columns]]] = True
        may_exceed, may_fall_short = holds_curve & ~rises, holds_curve & ~falls
        if not (may_exceed | may_fall_short).any():
            return
        self.has_loose_definitions = True
        if definition.group is not None:
            self.builder.free_rows(definition.group, may_fall_short[definition.points], may_exceed[definition.points])
        for position in definition.when_on:
            row = self.conditionals[position]
            is_needless = (may_exceed if row.sign > 0 else may_fall_short)[definition.cells.searchsorted(row.cells)]
            kept = np.flatnonzero(~is_needless)
            self.conditionals[position] = replace(
                row, cells=row.cells[kept], value=row.value.take(kept).merged(), off=row.off.take(kept)
            )

    def _hold_down(self, extreme: Greatest, points: Ints) -> None:
        if not len(points):
            return
        if extreme.spans_scenarios:
            raise InputError(
                "only the worst scenario can be singled out", "minimize a max, or maximize a min, over scenario"
            )
        builder, chosen = self.builder, np.flatnonzero(np.isin(extreme.targets, points))
        targets, result = extreme.targets[chosen], extreme.result.take(extreme.targets[chosen])
        cells, zeros = extreme.cells[targets], np.zeros(len(chosen))
        picks = builder.add_columns(extreme.origin, cells, zeros, zeros + 1, Domain.INTEGER, builder.stage_of(result))
        one = picks.sum_into(np.searchsorted(points, targets), len(points)) - 1.0
        builder.add_rows(extreme.origin, extreme.cells[points], one, "==")
        self.add_when(extreme.origin, cells, result - extreme.operands.take(chosen), "<=", -picks + 1.0, extreme.unit)

    def absolute(self, origin: Origin, value: Affine, unit: Unit) -> Affine:
        targets = np.tile(np.arange(value.size), 2)
        return self.greatest(origin, stack([value, -value]), targets, value.size, unit, at_least=0.0)


def _columns_of(helper: Greatest | Quantile | Definition | Curve) -> Ints:
    return helper.result if isinstance(helper, Curve) else helper.result.terms[0].columns


def _is_one_column(value: Affine, factor: float) -> Mask:
    plain = (term_counts(value.terms, value.size) == 1) & (value.constant == 0).all(axis=(1, 2))
    for part in value.terms:
        plain[part.cells[(np.abs(part.factors / factor - 1) > NEGLIGIBLE).any(axis=1)]] = False
    return np.asarray(plain)


def _without(value: Affine, cells: Ints) -> Affine:
    keep = np.ones((value.size, 1, 1))
    keep[cells] = 0
    return value.where(value.with_parts(keep))


def _certain(value: Affine) -> Affine:
    """Without a scenario axis on the constant, if it is the same in all."""
    same = np.array_equal(
        value.constant, np.broadcast_to(value.constant[:, :, :1], value.constant.shape), equal_nan=True
    )
    return replace(value, constant=value.constant[:, :, :1]) if same else value


def _greatest_by(targets: Ints, values: np.ndarray, size: int, start: float) -> np.ndarray:
    greatest = np.full(size, start, dtype=values.dtype)
    np.fmax.at(greatest, targets, values)
    return greatest
