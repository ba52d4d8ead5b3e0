"""The energy domain: libraries in the language itself, and importers for the field's file formats."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..dsl.compiler import Libraries

if TYPE_CHECKING:
    from ..dsl.data.importing import Importer
    from ..dsl.data.values import Value


def _importers() -> "Mapping[str, Importer]":
    from .importers import gaslib, lpnorm, matgas, matpower, roadef

    return {
        "matpower": matpower.IMPORTER,
        "gaslib": gaslib.IMPORTER,
        "matgas": matgas.IMPORTER,
        "lpnorm": lpnorm.IMPORTER,
        "roadef": roadef.IMPORTER,
    }


def _functions() -> "Mapping[str, Callable[[Any], Value]]":
    from .sensors import from_sensors

    return {"from_sensors": from_sensors}


_NEEDED_BY_FORMAT = {
    "matpower": "power",
    "gaslib": "gas",
    "matgas": "gas",
    "lpnorm": "resilience",
    "roadef": "outage_risk",
}
# Each public member that a released component gains belongs here, so that it hides no name of an older study.
_ADDITIONS = frozenset({"Asset.derates_add"})
LIBRARIES = Libraries(Path(__file__).parent, _NEEDED_BY_FORMAT, _importers, _functions, _ADDITIONS)
