"""A study in which nothing varies with time needs no horizon."""

from ..syntax import nodes as n
from .model import Model


def is_timeless(model: Model) -> bool:
    """Whether it has no horizon and can do without: it decides something, and declares nothing by time or period."""
    if any(isinstance(node, n.Section) and node.name.text == "horizon" for node in model.statements):
        return False
    declared = [member.node for member in model.members]
    columns = [field for node in declared if isinstance(node.type, n.TableType) for field in node.type.fields]
    decides = any(node.keyword in ("var", "plan") for node in declared)
    return decides and not any(node.dimensions for node in [*declared, *columns])
