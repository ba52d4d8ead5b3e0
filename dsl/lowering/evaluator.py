"""Evaluates terms over frames: the members and the data behind every statement."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..checking import model as m
from ..compiled.source_map import Axis, Origin
from ..data.dataset import Dataset
from ..data.values import Instance, Outcomes
from ..faults import AlreadyReported, InputError, Span, listing
from ..grain import Grain
from ..syntax import nodes as n
from . import loops
from .affine import Affine, data
from .frames import Frame, KeyIndex
from .functions import apply_function
from .gaps import MissingHistory
from .linearization import Linearizer
from .reductions import evaluate_aggregate
from .timeline import clock
from .variables import declare_variable

_WORTH_FORGETTING = 100_000  # terms


class Evaluator:
    """Evaluates each member once, for all its instances. Variables become columns of the linearizer's builder."""

    def __init__(self, dataset: Dataset, outcomes: Outcomes, linearizer: Linearizer):
        self.dataset, self.outcomes, self.linearizer = dataset, outcomes, linearizer
        self.horizon, self.builder = dataset.horizon, linearizer.builder
        self.probabilities = linearizer.builder.probabilities
        self.members: dict[m.Member, Affine] = {}
        self.history = MissingHistory(self)
        self.frames: dict[m.Scope, Frame] = {}
        self._indexes: dict[m.Scope, KeyIndex] = {}
        self._cells: dict[m.Cell, Affine] = {}
        self._labels: dict[m.Component, np.ndarray] = {}
        self.costs: dict[str, Affine] = {}
        self._failed: set[m.Member] = set()
        self._open: list[m.Member] = []
        self._mere_sums: list[m.Member] = []
        self._statements: list[tuple[str, Span, str]] = []

    @contextmanager
    def statement(self, name: str, span: Span, doc: str = "") -> Iterator[None]:
        """Helper rows and columns made within are named after this."""
        self._statements.append((name, span, doc))
        try:
            yield
        finally:
            self._statements.pop()

    def origin(self, frame: Frame, grain: Grain, helper: str = "") -> Origin:
        name, span, doc = self._statements[-1]
        return Origin(f"{name}.{helper}" if helper else name, span, doc, frame.size, frame.axes, grain, bool(helper))

    def constant(self, values: np.ndarray, grain: Grain = Grain.FIXED) -> Affine:
        return data(self.horizon, values, grain)

    def value(self, term: m.Term, frame: Frame) -> Affine:
        if frame.size == 0:
            return self.constant(np.zeros(0))
        if frame.size > 1 and term.parts and not term.free:
            return self.value(term, Frame()).take(np.zeros(frame.size, dtype=np.int64))
        try:
            return self._value(term, frame)
        except InputError as error:
            error.span = error.span or term.span
            raise

    def _value(self, term: m.Term, frame: Frame) -> Affine:
        operation = term.operation
        match operation:
            case m.Constant(value=value):
                number = self.horizon.offset(value.value) if isinstance(value, n.Date) else value
                return self.constant(
                    np.full(frame.size, self.dataset.code(number) if isinstance(number, str) else number)
                )
            case m.Clock():
                values = clock(self.horizon, operation.grain, operation.property)
                return self.constant(np.broadcast_to(values, (frame.size, len(values))), operation.grain)
            case m.Bound():
                return self.constant(frame.values[operation.loop])
            case m.Named():
                return self.constant(
                    np.full(frame.size, self.dataset.registry.find(operation.name, operation.component).number)
                )
            case m.Read():
                return self.at_keys(self.member(operation.member), operation.member.scope, term.parts, frame)
            case m.Cell():
                return self.cell(operation).take(self.fixed(term.parts[0], frame).astype(np.int64))
            case m.IsA():
                return self.constant(
                    np.isin(self.fixed(term.parts[0], frame), self.dataset.numbers_of(operation.component))
                )
            case m.Dual():
                return self.at_keys(self.dual(operation.rule), operation.rule.scope, term.parts, frame)
            case m.FollowerCost():
                return self.follower_cost(operation.follower).take(np.zeros(frame.size, dtype=np.int64))
            case m.Aggregate():
                return evaluate_aggregate(self, term, operation, frame)
        return apply_function(self, term, operation.function, frame)

    def certain(self, term: m.Term, frame: Frame) -> Affine:
        """Data that shapes the model, and so must be the same in all scenarios."""
        value = self.value(term, frame)
        if value.constant.shape[2] == 1 and not value.terms:
            return value
        first = value.constant[:, :, :1]
        differs = ((value.constant != first) & ~np.isnan(first)).any(axis=(1, 2))
        if differs.any():
            names = listing(member.name for member in term.members() if member.is_parameter) or "this"
            raise self.fault(
                frame, int(differs.argmax()), term, f"{names} must be the same in every scenario here", "give one value"
            )
        return value.with_parts(first)

    def fixed(self, term: m.Term, frame: Frame) -> Floats:
        if frame.size and isinstance(term.operation, m.Bound):
            return frame.values[term.operation.loop]
        return self.certain(term, frame).constant[:, 0, 0]

    def fault(self, frame: Frame, point: int, term: m.Term, problem: str, repair: str) -> InputError:
        """A fault at one point. If the statement is a library's, the place is the user's instance."""
        instance = self.instance_at(frame, point)
        if instance is None:
            return InputError(problem, repair, term.span)
        return InputError(
            f"{instance}: {problem}", repair, instance.span if term.span.source.is_library else term.span, instance.row
        )

    def instance_at(self, frame: Frame, point: int) -> Instance | None:
        return next((self.dataset.instances[axis.index[point]] for axis in frame.axes if axis.spans), None)

    def require_given(self, value: Affine, term: m.Term, frame: Frame) -> Affine:
        missing = np.asarray(~np.isfinite(value.constant).all(axis=(1, 2)))
        for part in value.terms:
            missing[part.cells[~np.isfinite(part.factors).all(axis=1)] // value.steps] = True
        if missing.any():
            absent = [p.name for p in term.members() if p.is_parameter and None in self.dataset.values_of(p)]
            problem = f"{' '.join(term.span.text.split())[:80]} has no value"
            repair = (
                f"give {' or '.join(absent[:4])}, or guard the statement with if given(...)"
                if absent
                else "look for a division by zero, or a min, max or mean of nothing"
            )
            raise self.fault(frame, int(missing.argmax()), term, problem, repair)
        return value

    def frame(self, scope: m.Scope) -> Frame:
        if scope not in self.frames:
            self.frames[scope] = loops.frame_of(self, scope)
        return self.frames[scope]

    def frame_for(self, scope: m.Scope, term: m.Term) -> Frame:
        """The scope's frame, masked also where the term lacks its history."""
        frame = self.frame(scope)
        return frame.masked(self.history.known(term, frame))

    def expand(self, frame: Frame, clauses: Sequence[m.Clause]) -> tuple[Frame, Ints]:
        """The frame within the clauses, and for each of its points the outer point that it came from."""
        return loops.expand(self, frame, clauses)

    def rows_of(self, table: m.Term, frame: Frame) -> tuple[Ints, Ints]:
        """Where each point's rows of a table parameter begin, and how many there are."""
        member = table.members()[0]
        counts, owner = self.dataset.row_counts(member), self.locate(member.scope, table.parts, frame)[0]
        return np.r_[np.cumsum(counts) - counts, 0][owner], np.r_[counts, 0][owner]

    def axis_of(self, component: m.Component, numbers: Ints) -> Axis:
        """Instances of different types that share a name are told apart by their type."""
        if component not in self._labels:
            instances, labels = self.dataset.of_type(component), np.empty(len(self.dataset.instances), dtype=object)
            uses = Counter(instance.name for instance in instances)
            labels[self.dataset.numbers_of(component)] = [
                i.name if uses[i.name] == 1 else i.component.qualify(i.name) for i in instances
            ]
            self._labels[component] = labels
        return Axis(component.name, self._labels[component], numbers, self._spans)

    @cached_property
    def _spans(self) -> list[Span | None]:
        return [instance.span for instance in self.dataset.instances]

    def cell(self, cell: m.Cell) -> Affine:
        if cell not in self._cells:
            grain = max(
                [cell.member.grain, *(field.grain for field in cell.member.type.fields if field.name == cell.field)]
            )
            values = self.dataset.array(self.dataset.cells_of(cell.member, cell.field), grain, self.outcomes)
            self._cells[cell] = self.constant(values, grain if values.shape[1] > 1 else Grain.FIXED)
        return self._cells[cell]

    def locate(self, scope: m.Scope, keys: Sequence[m.Term], frame: Frame) -> tuple[Ints, np.ndarray]:
        """The points of `scope` that the keys pick, or -1; and where a key is not given."""
        if scope not in self._indexes:
            home = self.frame(scope)
            self._indexes[scope] = KeyIndex([self.fixed(key, home) for key in scope.keys], home.size)
            if not self._indexes[scope].is_unique:
                raise InputError(
                    "a list that is run over holds the same value twice", "give each value once", scope.keys[-1].span
                )
        values = [self.fixed(key, frame) for key in keys]
        return self._indexes[scope].find(values, frame.size), np.isnan(sum(values, np.zeros(frame.size)))

    def at_keys(self, value: Affine, scope: m.Scope, keys: Sequence[m.Term], frame: Frame) -> Affine:
        """Zero where the scope has no such point, and not given where a key is not."""
        points, unknown = self.locate(scope, keys, frame)
        return value.take(points) + self.constant(np.where(unknown, np.nan, 0)) if unknown.any() else value.take(points)

    def member(self, member: m.Member) -> Affine:
        """Over the frame of its own scope."""
        if member in self._failed or member in self.dataset.model.broken:
            raise AlreadyReported
        if member not in self.members:
            if member in self._open:
                circle = " needs ".join(part.full_name for part in [*self._open[self._open.index(member) :], member])
                raise InputError(f"circular definition: {circle}", "break the circle with a variable and a constraint")
            self._open.append(member)
            try:
                groups = len(self.builder.column_groups)
                with self.statement(member.full_name, member.node.name.span, member.doc):
                    self.members[member] = self._member(member, self.frame(member.scope))
                if groups == len(self.builder.column_groups) and member.node.keyword in ("let", "port"):
                    self._mere_sums.append(member)
            except (InputError, AlreadyReported):
                self._failed.add(member)
                raise
            finally:
                self._open.pop()
        return self.members[member]

    def forget_sums(self) -> None:
        """Frees the large expressions that made no columns of their own. They can be worked out again alike."""
        for member in self._mere_sums:
            if sum(map(len, self.members[member].terms)) > _WORTH_FORGETTING:
                del self.members[member]
        self._mere_sums = []

    def _member(self, member: m.Member, frame: Frame) -> Affine:
        if member.is_parameter:
            values = self.dataset.array(self.dataset.values_of(member), member.grain, self.outcomes)
            return self.constant(values, member.grain)
        if member.node.keyword == "port":
            sums = [value.sum_into(targets, frame.size) for value, targets in self.contributions(member)]
            return sum(sums, self.constant(np.zeros(frame.size)))
        if member.value is None:
            return self.variable(member, frame)
        value = frame.apply_mask(self.value(member.value, frame))
        if value.terms and isinstance(member.node.type, n.NamedType) and member.node.type.text == "binary":
            flat = self.require_given(value, member.value, frame).flatten()
            return self.linearizer.define(self.origin(frame, value.grain), flat, binary=True).unflatten(value.grain)
        return value

    def contributions(self, port: m.Member) -> Iterator[tuple[Affine, Ints]]:
        """What each statement adds to the port, and to which of the port's points."""
        for rule in self.dataset.model.rules_of(m.Contribution):
            if rule.port.operation == m.Read(port) and (frame := self.frame_for(rule.scope, rule.value)).size:
                with self.statement(port.full_name, rule.span, rule.doc):
                    value = self.require_given(frame.apply_mask(self.value(rule.value, frame)), rule.value, frame)
                targets = self.locate(port.scope, rule.port.parts, frame)[0]
                if (targets < 0).any():
                    problem = f"{rule.port.span.text} does not exist"
                    raise self.fault(
                        frame, int(targets.argmin()), rule.port, problem, "guard the statement with if given(...)"
                    )
                if value.grain > port.grain:
                    raise InputError(f"the if around this varies more finely than {port.name}", "remove it", rule.span)
                yield value, targets

    def variable(self, member: m.Member, frame: Frame) -> Affine:
        return declare_variable(self, member, frame)

    def dual(self, rule: m.Row) -> Affine:
        raise InputError(
            "a price is known only after solving", "use dual(...) in an output, or give the row to a follower"
        )

    def follower_cost(self, follower: m.Follower) -> Affine:
        raise InputError(f"the cost of {follower.name} is not known here", "use it in the objective or in an output")

    def add_cost(self, rule: m.Cost, cost: Affine) -> None:
        self.costs[rule.full_name] = cost + self.costs.get(rule.full_name, 0.0)

    def total_cost(self) -> Affine:
        return sum(self.costs.values(), self.constant(np.zeros(1)))

    def range_of(self, term: m.Term, frame: Frame) -> tuple[Affine, Affine]:
        value = self.value(term, frame).merged()
        least, greatest = (self.constant(bound).unflatten(value.grain) for bound in self.builder.range_of(value))
        return least, greatest

    _cell = cell
