import pytest

from msched.dsl.access import FileAccess
from msched.dsl.data.tables import ReadOptions, read_table


@pytest.fixture
def warned():
    return []


@pytest.fixture
def read(warned):
    """Reads text, bytes or a frame as the file `f`."""

    def read(content, **options):
        files = FileAccess({"f": content}, confine=True)
        return read_table(files, files.locate("f", None), ReadOptions(**options), lambda what, *_: warned.append(what))

    return read
