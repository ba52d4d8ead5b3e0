"""`listed("file")`: in which scenarios a table names an instance."""

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Floats
from ..faults import DataPlace, InputError
from .registry import Registry
from .series import read_scenarios
from .tables import Column, Table
from .values import Profile, Quantity, Value

if TYPE_CHECKING:
    from .functions import Call

# Every instance asks the same column, which is read once.
_STATES = WeakKeyDictionary[Column, dict[str, Floats]]()


def listed(call: "Call") -> Value:
    """The table has the columns `scenario` and `name`. A row with no name makes a scenario that lists nothing."""
    context, given = call.context, call.arguments(["file"], ["column"])
    if not context.instance.name:
        raise InputError("listed looks for the name of an instance", "use it in an instance, or in set")
    table = call.table(given["file"])
    names = table.column(context.text(context.meaning(given.get("column", "name"))))
    if names not in _STATES:
        _STATES[names] = _states(context.registry, table, names)
    if (states := _STATES[names].get(context.instance.name)) is None or states.all():
        return states is not None
    return Quantity(Profile(states, "none", DataPlace(table.name)))


def _states(registry: Registry, table: Table, names: Column) -> dict[str, Floats]:
    """For each name: 0 or 1, by scenario."""
    labels, scenario_of = read_scenarios(table.column("scenario"), len(table))
    if not labels:
        raise InputError("there are no rows below the header", "add the data", data=DataPlace(table.name))
    registry.label_scenarios(labels, table.name)
    states: dict[str, Floats] = {}
    for row in (row for row in range(len(table)) if not names.is_empty(row)):
        if not registry.named(name := names.text(row), None):
            try:
                registry.find(name, None)
            except InputError as error:
                error.data = names.place(row)
                raise
        states.setdefault(name, np.zeros((1, len(labels))))[0, scenario_of[row]] = 1
    return states
