"""`import matgas`."""

from ...dsl.data.importing import Importer

IMPORTER = Importer(lambda request: ())
