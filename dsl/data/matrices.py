"""A matrix as a setting writes it, turned into its entries."""

from ..faults import InputError, counted
from .interpreter import Interpreter
from .values import Quantity, Value


def matrix_entries(context: Interpreter, value: Value, name: str) -> list[dict[str, Value]]:
    """From a list of rows, from the lower triangle of a symmetric matrix, or from one number."""
    written = _numbers(context, value)
    rows = [_numbers(context, row) for row in written]
    if len(rows) > 1 and not any(map(_is_list, written)):
        raise InputError(f"{name} is a matrix, but this is a list", "write a list of rows, as in [[1, 2], [3, 4]]")
    lengths = [len(row) for row in rows]
    if lengths == list(range(1, len(rows) + 1)):
        rows = [row + [later[i] for later in rows[i + 1 :]] for i, row in enumerate(rows)]
    elif len(set(lengths)) > 1:
        problem = f"one row of {name} has {counted(min(lengths), 'value')}, and another has {max(lengths)}"
        raise InputError(problem, "give rows of one length, or the lower triangle of a symmetric matrix")
    return [
        {"row": Quantity(float(i)), "column": Quantity(float(j)), "value": entry}
        for i, row in enumerate(rows, 1)
        for j, entry in enumerate(row, 1)
    ]


def _is_list(value: Value) -> bool:
    return isinstance(value, tuple) or (isinstance(value, Quantity) and value.listed is not None)


def _numbers(context: Interpreter, row: Value) -> list[Value]:
    row = context.meaning(row)
    if isinstance(row, Quantity) and (numbers := row.listed) is not None:
        return [Quantity(float(number), row.unit) for number in numbers]
    return [*row] if isinstance(row, tuple) else [row]
