"""Holds a study to a given list of upgrades."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ..dsl.compiled.problem import Rows
from ..dsl.compiled.source_map import Group, Origin
from ..dsl.data.tables import Table
from ..dsl.data.values import Instance
from ..dsl.faults import DataPlace, FaultLog, InputError, listing, suggest
from ..dsl.lowering.affine import Affine, stack
from ..dsl.lowering.lowered import Lowered
from .bookings import Booking
from .displayed import statements
from .plan_files import open_plan, read_plan
from .schedule import works_of
from .upgrades import has_upgrades


@dataclass(frozen=True, eq=False)
class _Offer:
    instance: Instance
    action: str


def offers_of(lowered: Lowered) -> tuple[list[_Offer], Affine]:
    """Every upgrade that the study offers, and whether each is taken."""
    evaluator, offers, taken = lowered.evaluator, [], []
    for rule, frame in statements(evaluator, "upgrade"):
        with evaluator.statement(rule.full_name, rule.span):
            codes = evaluator.fixed(rule.settings["action"], frame).astype(int)
            taken.append(evaluator.value(rule.settings["taken"], frame))
        texts, instances = list(lowered.dataset.texts), lowered.dataset.instances
        offers += [_Offer(instances[i], texts[code]) for i, code in zip(frame.axes[0].index, codes, strict=True)]
    return offers, stack(taken).merged()


def find_offer(offers: list[_Offer], action: str, kind: str, name: str, place: DataPlace) -> int:
    named = [k for k, offer in enumerate(offers) if offer.instance.name == name]
    named = [k for k in named if kind in ("", offers[k].instance.component.name)]
    if not named:
        repair = suggest(name, [offer.instance.name for offer in offers], "name one that has a cost")
        raise InputError(f"the study offers no upgrade of {f'{kind} {name}'.strip() or 'this'}", repair, data=place)
    if not (found := [k for k in named if offers[k].action.casefold() == action.casefold()]):
        repair = f"write {' or '.join(dict.fromkeys(offers[k].action for k in named))}"
        raise InputError(f"the study does not offer to {action or 'do this to'} {name}", repair, data=place)
    if len(found) > 1:
        problem = f"{name} could be {listing(str(offers[k].instance) for k in found)}"
        raise InputError(problem, "say which in a column type", data=place)
    return found[0]


def given_plan(lowered: Lowered, plan: object, log: FaultLog) -> tuple[Lowered, list[Booking]]:
    """The study held to the plan's upgrades, and the plan's dates. A kind that the plan has no table of stays free."""
    works, horizon = works_of(lowered), lowered.dataset.horizon
    if not has_upgrades(lowered):
        return lowered, read_plan(plan, works, horizon, log)
    table, is_escaped = open_plan(plan, log, "Upgrades")
    if works and not table.find("action"):
        return lowered, read_plan(plan, works, horizon, log)
    if not table.find("action"):
        repair = "give a table with the columns action and asset, such as upgrades.csv"
        raise InputError("the plan lists no upgrades", repair, data=DataPlace(table.name))
    has_dates = works and open_plan(plan, FaultLog(), "Schedule")[0].find("task")
    return _with_upgrades(lowered, table, is_escaped, log), read_plan(plan, works, horizon, log) if has_dates else []


def listed_upgrades(table: Table, is_escaped: bool) -> list[tuple[str, str, str, DataPlace]]:
    """The action, the type, the asset and the place of each row."""
    columns, upgrades = (table.column("action"), table.find("type"), table.column("asset")), []
    for row in range(len(table)):
        cells = ["" if not column or column.is_empty(row) else column.text(row) for column in columns]
        action, kind, name = (cell.removeprefix("'") if is_escaped else cell for cell in cells)
        upgrades.append((action, kind, name, table.place(row)))
    return upgrades


def _with_upgrades(lowered: Lowered, table: Table, is_escaped: bool, log: FaultLog) -> Lowered:
    """With the table's upgrades taken and no others. The rows are in the source map, for explanations to name."""
    (offers, taken), problem = offers_of(lowered), lowered.problem
    wanted = np.zeros(len(offers))
    for upgrade in listed_upgrades(table, is_escaped):
        with log.at(None):
            wanted[find_offer(offers, *upgrade)] = 1
    log.raise_errors()
    assert problem.source_map is not None
    groups, matrix = list(problem.source_map.rows), csr_array((len(offers), problem.column_count))
    for k, offer in enumerate(offers):
        instance, doc = offer.instance, f"the plan {'takes' if wanted[k] else 'leaves out'} the upgrade: {offer.action}"
        axis = lowered.evaluator.axis_of(instance.component, np.array([instance.number]))
        origin = Origin(instance.component.name, instance.span or lowered.dataset.source.start, doc, 1, (axis,))
        groups.append(Group(origin, problem.row_count + k, np.zeros(1, dtype=np.int64), 1))
    for part in taken.terms:
        matrix += csr_array((part.factors[:, 0], (part.cells, part.columns)), matrix.shape)
    limits, problem = (
        wanted - taken.constant[:, 0, 0],
        replace(problem, source_map=replace(problem.source_map, rows=groups)),
    )
    return replace(lowered, problem=problem.with_rows(Rows(matrix, limits, limits)))
