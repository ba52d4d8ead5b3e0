"""`import gaslib`."""

from ...dsl.data.importing import Importer

IMPORTER = Importer(lambda request: ())
