"""The type and the grain that a declaration states."""

from ..faults import InputError, suggest
from ..grain import Grain
from ..syntax import nodes as n
from .currency import UnitReader
from .model import BOOLEAN, DATE, NUMBER, TEXT, Field, Kind, Model, Type
from .outline import find_component

TYPE_WORDS = {
    "number": NUMBER,
    "integer": Type(Kind.NUMBER, is_whole=True),
    "binary": BOOLEAN,
    "boolean": BOOLEAN,
    "date": DATE,
    "text": TEXT,
}
_MATRIX = ("row", "column", "value")
_GRAINS = {"time": Grain.STEP, "period": Grain.PERIOD}


def is_matrix(kind: Type) -> bool:
    """A matrix is the table of its entries."""
    return tuple(field.name for field in kind.fields) == _MATRIX


def declared_grain(dimensions: tuple[n.Name, ...]) -> Grain:
    for name in dimensions:
        if name.text not in _GRAINS:
            repair = "scenarios need no mention" if name.text == "scenario" else suggest(name.text, _GRAINS)
            raise InputError(f"{name.text} is not a dimension", repair, name.span)
    if len(dimensions) > 1:
        raise InputError("a value varies by time or by period, not both", "keep one", dimensions[1].span)
    return _GRAINS[dimensions[0].text] if dimensions else Grain.FIXED


def declared_type(node: n.TypeNode, model: Model, units: UnitReader, refers: bool = False) -> Type:
    """`refers` says that a plain word must be a component, as it must after `ref`."""
    match node:
        case n.ListType(is_matrix=True):
            positions = (Field(name, TYPE_WORDS["integer"]) for name in _MATRIX[:2])
            return Type(Kind.TABLE, fields=(*positions, _field("value", node.item, model, units)))
        case n.ListType():
            return Type(Kind.TABLE, shape="list", fields=(_field("value", node.item, model, units, refers),))
        case n.MapType():
            fields = (_field("key", node.key, model, units), _field("value", node.value, model, units))
            return Type(Kind.TABLE, shape="map", fields=fields)
        case n.TableType():
            columns: dict[str, Field] = {}
            for column in node.fields:
                assert column.type is not None
                if column.name.text in columns:
                    raise InputError(f"{column.name.text} is declared twice", "rename one", column.span)
                kind = declared_type(column.type, model, units)
                columns[column.name.text] = Field(
                    column.name.text, kind, declared_grain(column.dimensions), column.value
                )
            return Type(Kind.TABLE, fields=tuple(columns.values()))
    if refers or node.text in model.components.seen_from(node.span):
        return Type(Kind.INSTANCE, component=find_component(model, node))
    if node.text in TYPE_WORDS:
        return TYPE_WORDS[node.text]
    try:
        return Type(Kind.NUMBER, units.read(node.text, node.span))
    except InputError as error:
        if model.library_of(node.text):
            find_component(model, node)
        error.repair = suggest(node.text, [*TYPE_WORDS, *model.components.seen_from(node.span)], error.repair)
        raise


def _field(name: str, node: n.TypeNode, model: Model, units: UnitReader, refers: bool = False) -> Field:
    return Field(name, declared_type(node, model, units, refers))
