"""The functions that a setting can call: `read`, `column`, distributions and a little arithmetic."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial, reduce

import numpy as np

from ..arrays import Floats
from ..faults import InputError, suggest
from ..grain import Grain
from ..syntax import nodes as n
from ..units import ONE, Unit, describe
from .distributions import FAMILIES, Law, RandomSource, discrete
from .interpreter import Interpreter
from .tables import ReadOptions, Table
from .values import Cell, Profile, Quantity, Records, Uncertain, Value, WholeFile, combine


@dataclass(frozen=True)
class Call:
    """One call of a data function. A library's own functions receive this too."""

    context: Interpreter
    node: n.Call

    def arguments(self, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Value]:
        """The arguments by name, whether they were given by position or by name."""
        names, name = [*required, *optional], self.node.function.text
        usage = f"write {name}({', '.join(required)})"
        if len(self.node.arguments) > len(names) or self.node.clauses or self.node.over:
            raise InputError(f"{name} does not take these arguments", usage)
        given = dict(zip(names, self.node.arguments, strict=False))
        for option in self.node.options:
            if option.name.text not in names or option.name.text in given:
                problem = (
                    f"{option.name.text} is given twice"
                    if option.name.text in given
                    else f"{name} has no {option.name.text}"
                )
                raise InputError(problem, suggest(option.name.text, set(names) - set(given)), option.name.span)
            given[option.name.text] = option.value
        if missing := [argument for argument in required if argument not in given]:
            raise InputError(f"{name} needs {missing[0]}", usage)
        return {argument: self.context.evaluate(node) for argument, node in given.items()}

    def table(self, file: Value) -> Table:
        """The table that a file name or a `read("file")` stands for."""
        file = self.context.meaning(file)
        if isinstance(file, WholeFile):
            return file.table
        return self.context.registry.table(self.context.text(file), ReadOptions(), self.node.span)

    def random(self, family: str, law: Law, unit: Unit) -> Quantity:
        """A new source of randomness, drawn anew in each step if the parameter varies with time."""
        context, sources = self.context, self.context.registry.sources
        if context.target is None:
            raise InputError("a distribution cannot stand here", "give it to a parameter")
        if context.target.grain is Grain.PERIOD:
            repair = "give it to a param without [period], and use that"
            raise InputError(f"{context.target.name} varies by period, so it cannot be drawn step by step", repair)
        owner = (context.instance.component.name, context.instance.name, context.target.name)
        if (*owner, id(self.node)) not in sources:
            ordinal = sum(key[:3] == owner for key in sources)
            steps = context.registry.horizon.count(context.target.grain)
            sources[*owner, id(self.node)] = RandomSource(repr((*owner, ordinal)), family, law, steps, self.node.span)
        source = sources[*owner, id(self.node)]
        return Quantity(
            Uncertain((source,), lambda outcomes: outcomes.draw(source), source.steps > 1, (1.0, 0.0)), unit
        )


def call_function(context: Interpreter, node: n.Call) -> Value:
    known = {**_FUNCTIONS, **context.registry.functions}
    if node.function.text not in known:
        repair = suggest(node.function.text, known, "in a component, use let in place of param")
        raise InputError(f"a setting cannot call {node.function.text}", repair, node.function.span)
    return known[node.function.text](Call(context, node))


def _read(call: Call) -> Value:
    context = call.context
    given = call.arguments(["file"], ["column", *(option.name for option in fields(ReadOptions))])
    file, column = context.text(context.meaning(given.pop("file"))), given.pop("column", None)
    options = {k: int(context.number(v)) if isinstance(v, Quantity) else context.text(v) for k, v in given.items()}
    table = context.registry.table(file, ReadOptions(**options), call.node.span)
    if column is None:
        return WholeFile(table)
    return context.registry.series(table, table.column(context.text(context.meaning(column))), call.node.span)


def _column(call: Call) -> Value:
    context = call.context
    if context.table is None:
        raise InputError(
            'column(...) belongs in a statement Type from "file"', 'for a series, write read("file", "column")'
        )
    return Cell(context.table.column(context.text(call.arguments(["name"])["name"])), context.row)


def _same_unit(quantities: Sequence[Quantity]) -> Unit:
    if odd := next((quantity for quantity in quantities if not quantity.unit.fits(quantities[0].unit)), None):
        raise InputError(
            f"this mixes {describe(quantities[0].unit)} and {describe(odd.unit)}", "give both the same dimension"
        )
    return quantities[0].unit


def _known_numbers(call: Call, name: str, quantity: Quantity) -> Floats:
    value, target = quantity.magnitude, call.context.target
    if isinstance(value, float):
        return np.array(value)
    steps = call.context.registry.horizon.count(Grain.STEP) if target and target.grain else 0
    if isinstance(value, Uncertain) or value.values.shape != (steps, 1):
        raise InputError(f"{name} must be one number" + f", or a series of {steps}" * bool(steps), "give it as such")
    return value.values


def _distribution(name: str, call: Call) -> Value:
    family = FAMILIES[name]
    given = {key: call.context.quantity(value) for key, value in call.arguments(family.arguments).items()}
    numbers = {key: _known_numbers(call, key, given[key]) for key in family.arguments}
    for key, values in numbers.items():
        if not np.isfinite(values).all() or np.any(
            values <= 0 if key in family.positive else (values < 0) & (key == "sd")
        ):
            raise InputError(f"the {key} of a {name} distribution must be positive and finite", "correct it")
        if key in family.plain and not given[key].unit.is_plain:
            raise InputError(
                f"the {key} of a {name} distribution has no unit", f"write {name}({', '.join(family.arguments)})"
            )
    unit = _same_unit([quantity for key, quantity in given.items() if key not in family.plain])
    return call.random(name, family.build(*numbers.values()), unit)


def _discrete(call: Call) -> Value:
    given = call.arguments(["values", "probabilities"])
    values, weights = call.context.quantity(given["values"]), call.context.quantity(given["probabilities"])
    lists = [
        q.magnitude for q in (values, weights) if isinstance(q.magnitude, Profile) and q.magnitude.axis == "position"
    ]
    if len(lists) != 2 or not weights.unit.is_plain:
        raise InputError("discrete takes two lists", "write discrete([2, 4] d, [0.3, 0.7])")
    return call.random("discrete", discrete(lists[0].values[:, 0], lists[1].values[:, 0]), values.unit)


def _extreme(function: np.ufunc, call: Call) -> Value:
    given = call.arguments(["a", "b"], [f"value {k}" for k in range(2, len(call.node.arguments))])
    quantities = [call.context.quantity(value) for value in given.values()]
    return Quantity(reduce(partial(combine, function), (q.magnitude for q in quantities)), _same_unit(quantities))


def _elementwise(function: Callable[[Floats], Floats], power: float | None, call: Call) -> Value:
    """`power` is what the function does to a unit; None if it takes none."""
    quantity = call.context.quantity(call.arguments(["x"])["x"])
    if power is None and not quantity.unit.is_plain:
        raise InputError(f"{call.node.function.text} takes a plain number", "divide by a unit first, as in x / 1 MW")
    return Quantity(combine(lambda x, _: function(x), quantity.magnitude, 0.0), quantity.unit**power if power else ONE)


def _given(call: Call) -> Value:
    value = call.context.meaning(call.arguments(["x"])["x"])
    if isinstance(value, Cell):
        return not value.column.is_empty(value.row)
    return bool(value.rows) if isinstance(value, Records) else value is not None


_FUNCTIONS: dict[str, Callable[[Call], Value]] = {
    "read": _read,
    "column": _column,
    "given": _given,
    "discrete": _discrete,
    **{name: partial(_distribution, name) for name in FAMILIES},
    "min": partial(_extreme, np.minimum),
    "max": partial(_extreme, np.maximum),
    "abs": partial(_elementwise, np.abs, 1),
    "sqrt": partial(_elementwise, np.sqrt, 0.5),
    "floor": partial(_elementwise, lambda x: np.floor(x + 1e-9), None),
    "ceil": partial(_elementwise, lambda x: np.ceil(x - 1e-9), None),
    "round": partial(_elementwise, lambda x: np.floor(x + 0.5), None),
    "exp": partial(_elementwise, np.exp, None),
    "log": partial(_elementwise, np.log, None),
}
