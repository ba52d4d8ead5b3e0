"""A netCDF file cannot bring in another file, inside `confine` or out of it."""

import h5py
import numpy as np
import pytest

import msched
from support import horizon

STUDY = horizon(2) + 'param x[time]: MW = read("load.nc", "town") MW'


def by_link(group, outside):
    group["town"] = h5py.ExternalLink(str(outside / "other.h5"), "town")


def by_storage(group, outside):
    group.create_dataset("town", (2,), "f8", external=[(str(outside / "other.bin"), 0, 16)])


def by_virtual_dataset(group, outside):
    layout = h5py.VirtualLayout((2,), "f8")
    layout[:] = h5py.VirtualSource(str(outside / "other.h5"), "town", (2,))
    group.create_virtual_dataset("town", layout)


@pytest.fixture
def inside(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["town"] = np.array([11.0, 22.0])
    np.array([11.0, 22.0]).tofile(tmp_path / "other.bin")
    (tmp_path / "inside").mkdir()
    return tmp_path / "inside"


@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize("refer", [by_link, by_storage, by_virtual_dataset])
def test_data_in_another_file_is_refused(inside, refer, is_nested):
    with h5py.File(inside / "load.nc", "w") as file:
        refer(file.create_group("deep") if is_nested else file, inside.parent)
        if is_nested:
            file["town"] = h5py.SoftLink("/deep/town")
    with pytest.raises(msched.StudyError, match="stored in another file"):
        msched.compile_text(STUDY, confine=inside)


def test_data_in_the_file_itself_is_read(inside):
    with h5py.File(inside / "load.nc", "w") as file:
        file["town"] = np.array([1.0, 2.0])
    assert msched.compile_text(STUDY, confine=inside).solve(solver="highs")["x"].values.tolist() == [1, 2]
