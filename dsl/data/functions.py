"""The functions that a setting can call: `read`, `column`, distributions and a little arithmetic."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial, reduce
from typing import Any

import numpy as np

from ..arrays import Floats
from ..faults import InputError, suggest, with_article
from ..grain import Grain
from ..syntax import nodes as n
from ..units import ONE, Unit
from .distributions import FAMILIES, Discrete, Law, RandomSource, discrete
from .interpreter import Interpreter
from .listed import listed
from .operators import as_value, same_unit, together, truth
from .tables import ReadOptions, Table
from .values import Cell, Linear, Profile, Quantity, Records, Uncertain, Value, WholeFile, Word, combine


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
                word = option.name.text
                problem = f"{word} is given twice" if word in given else f"{name} has no {word}"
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

    def random(self, family: str, law: Law, unit: Unit, arguments: Sequence[Floats | float]) -> Quantity:
        """A new source of randomness, drawn anew in each step if the parameter varies with time."""
        context, sources = self.context, self.context.registry.sources
        if context.target is None:
            raise InputError("a distribution cannot stand here", "give it to a parameter")
        if context.target.type.is_whole and not (isinstance(law, Discrete) and not (law.values % 1).any()):
            repair = "use a discrete distribution of whole numbers"
            raise InputError(f"{context.target.name} is a whole number, but this distribution is not", repair)
        if context.target.grain is Grain.PERIOD:
            repair = "give it to a param without [period], and use that"
            raise InputError(f"{context.target.name} varies by period, so it cannot be drawn step by step", repair)
        owner = (context.instance.component.name, context.instance.name, context.target.name)
        by_place = sources.setdefault(owner, {})
        drawn = by_place.setdefault(self.node.span, [])
        if not drawn or not drawn[-1].has_arguments(arguments):
            key = repr((*owner, list(by_place).index(self.node.span)))
            if drawn:
                # A default has followed a `set`. What was read from it before keeps the old law, as a draw of its own.
                drawn[-1].key = f"{key} {len(drawn)}"
            steps = context.registry.horizon.count(context.target.grain)
            drawn.append(RandomSource(key, family, law, steps, self.node.span, arguments))
        source = drawn[-1]
        value = Uncertain((source,), lambda outcomes: outcomes.draw(source), source.steps > 1, Linear({source: 1.0}))
        return Quantity(value, unit)


def call_function(context: Interpreter, node: n.Call) -> Value:
    name, of_library = node.function.text, context.registry.functions
    if function := of_library.get(name) or FUNCTIONS.get(name):
        return function(Call(context, node))
    repair = suggest(name, [*FUNCTIONS, *of_library], "in a component, use let in place of param")
    raise InputError(f"a setting cannot call {name}", repair, node.function.span)


def _read(call: Call) -> Value:
    context = call.context
    given = call.arguments(["file"], ["column", *(option.name for option in fields(ReadOptions))])
    file, column = context.text(context.meaning(given.pop("file"))), given.pop("column", None)
    options = {name: _read_option(context, value) for name, value in given.items()}
    table = context.registry.table(file, ReadOptions(**options), call.node.span)
    if column is None:
        return WholeFile(table)
    return context.registry.series(table, table.column(context.text(context.meaning(column))), call.node.span)


def _read_option(context: Interpreter, value: Value) -> Any:
    text = context.text(value)
    return int(text) if isinstance(value, Quantity) and text.isdecimal() else text


def _column(call: Call) -> Value:
    context = call.context
    if context.table is None:
        repair = 'for a series, write read("file", "column")'
        raise InputError('column(...) belongs in a statement Type from "file"', repair)
    # This runs for every row, so the usual form skips the general matching of arguments.
    node = call.node
    is_usual = len(node.arguments) == 1 and not (node.options or node.clauses or node.over)
    name = context.evaluate(node.arguments[0]) if is_usual else call.arguments(["name"])["name"]
    return Cell(context.table.column(context.text(name)), context.row)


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
        role, unit = f"the {key} of {with_article(name)} distribution", given[key].unit
        if not np.isfinite(values).all():
            raise InputError(f"{role} is not a finite number", "look for a division by zero")
        if key in family.positive and np.any(values <= 0):
            raise InputError(f"{role} must be positive", "give more than 0")
        if key == "sd" and np.any(values < 0):
            raise InputError(f"{role} is negative", "give 0 or more")
        if key == "sd" and unit.offset:
            raise InputError(f"{role} is a difference, so it cannot be in {unit.text}", "give it in bar, psi or K")
        if key in family.plain and not unit.is_plain:
            raise InputError(f"{role} has no unit", f"write {name}({', '.join(family.arguments)})")
    unit = same_unit([quantity for key, quantity in given.items() if key not in family.plain])
    return call.random(name, family.build(*numbers.values()), unit, [*numbers.values()])


def _discrete(call: Call) -> Value:
    given = call.arguments(["values", "probabilities"])
    values, weights = call.context.quantity(given["values"]), call.context.quantity(given["probabilities"])
    if values.listed is None or weights.listed is None or not weights.unit.is_plain:
        raise InputError("discrete takes two lists", "write discrete([2, 4] d, [0.3, 0.7])")
    law = discrete(values.listed, weights.listed)
    return call.random("discrete", law, values.unit, [law.values, law.probabilities])


def _bernoulli(call: Call) -> Value:
    chance = call.context.quantity(call.arguments(["probability"])["probability"])
    if not chance.unit.is_plain or not 0 <= (p := call.context.number(chance)) <= 1:
        raise InputError("bernoulli takes a probability", "give between 0 % and 100 %")
    return call.random("bernoulli", discrete(np.array([0.0, 1.0]), np.array([1 - p, p])), ONE, [p])


def _over_time(reduction: Callable[..., Floats], call: Call) -> Value:
    """`max(load over time)`: one number, or one for each scenario of the data."""
    context, node, name = call.context, call.node, call.node.function.text
    if len(node.arguments) != 1 or node.clauses or node.options or [word.text for word in node.over] != ["time"]:
        repair = f"write {name}(x over time); a {name} over instances belongs in a let"
        raise InputError(f"in a setting, {name} does not take these arguments", repair)
    is_logic = name in ("any", "all")
    if not is_logic and (value := context.meaning(context.evaluate(node.arguments[0]))) is None:
        return None
    series = Quantity(truth(context, node.arguments[0])) if is_logic else context.quantity(value)
    every_step = Profile(np.zeros((context.registry.horizon.count(Grain.STEP), 1)), "step")
    if not isinstance(spread := together(context, np.add, every_step, series.magnitude), Profile):
        raise InputError(f"a setting cannot take the {name} of a random value", "take it in a let")
    numbers = reduction(spread.values, axis=0, keepdims=True)
    result = Profile(numbers, "none") if np.ptp(numbers) > 0 else float(numbers[0, 0])
    return as_value(result) if is_logic else Quantity(result, series.unit)


def _extreme(function: np.ufunc, call: Call) -> Value:
    """A value that is not given is no limit, so the others decide."""
    context = call.context
    if call.node.over or call.node.clauses:
        return _over_time(function.reduce, call)
    given = call.arguments(["a", "b"], [f"value {k}" for k in range(2, len(call.node.arguments))])
    quantities = [context.quantity(meant) for value in given.values() if (meant := context.meaning(value)) is not None]
    if not quantities:
        return None
    unit = same_unit(quantities)
    return Quantity(reduce(partial(together, context, function), (q.magnitude for q in quantities)), unit)


def _elementwise(function: Callable[[Floats], Floats], power: float | None, call: Call) -> Value:
    """`power` is what the function does to a unit; None if it takes none."""
    quantity = call.context.quantity(call.arguments(["x"])["x"])
    if power is None and not quantity.unit.is_plain:
        raise InputError(f"{call.node.function.text} takes a plain number", "divide by a unit first, as in x / 1 MW")
    return Quantity(combine(lambda x, _: function(x), quantity.magnitude, 0.0), quantity.unit**power if power else ONE)


def _is_given(value: Value) -> bool:
    if isinstance(value, Cell):
        return not value.column.is_empty(value.row)
    return bool(value.rows) if isinstance(value, Records) else value is not None


def _first_argument(call: Call, given: dict[str, Value]) -> Value:
    if isinstance(value := call.context.meaning(given["x"]), Word):
        raise call.context.unknown(value)
    return value


def _default(call: Call) -> Value:
    given = call.arguments(["x", "otherwise"])
    return value if _is_given(value := _first_argument(call, given)) else given["otherwise"]


FUNCTIONS: dict[str, Callable[[Call], Value]] = {
    "read": _read,
    "column": _column,
    "listed": listed,
    "given": lambda call: _is_given(_first_argument(call, call.arguments(["x"]))),
    "default": _default,
    "sum": partial(_over_time, np.sum),
    "mean": partial(_over_time, np.mean),
    "any": partial(_over_time, np.max),
    "all": partial(_over_time, np.min),
    "discrete": _discrete,
    "bernoulli": _bernoulli,
    **{name: partial(_distribution, name) for name in FAMILIES},
    "min": partial(_extreme, np.minimum),
    "max": partial(_extreme, np.maximum),
    "abs": partial(_elementwise, np.abs, 1),
    "sqrt": partial(_elementwise, np.sqrt, 0.5),
    "floor": partial(_elementwise, lambda x: np.floor(x + 1e-9), None),
    "ceil": partial(_elementwise, lambda x: np.ceil(x - 1e-9), None),
    "round": partial(_elementwise, lambda x: np.floor(x + 0.5), None),
    **{name: partial(_elementwise, getattr(np, name), None) for name in ("exp", "log", "sin", "cos")},
}
