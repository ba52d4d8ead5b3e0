"""Parquet and netCDF. Both are opened from bytes, so that no library can take a name for a network address."""

import io
import math
import warnings

from ...faults import DataPlace, InputError
from .cells import Grid, check_cell_count, check_expanded_size
from .frames import read_frame


def read_parquet(content: bytes, name: str) -> Grid:
    import pyarrow
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
    groups = [file.metadata.row_group(number) for number in range(file.metadata.num_row_groups)]
    chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
    check_cell_count(max(file.metadata.num_rows, sum(chunk.num_values for chunk in chunks)), name)
    check_expanded_size(sum(chunk.total_uncompressed_size for chunk in chunks), name)
    # A long text is stored once however often it repeats, and is kept that way.
    texts = [column.path for column in file.schema if column.physical_type == "BYTE_ARRAY"]
    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content), read_dictionary=texts)
    return read_frame(file.read(use_threads=False).to_pandas(use_threads=False), name)


def _refuse_external_parts(content: bytes, name: str) -> None:
    """HDF5 lets a file name other files in three ways, and the netCDF library would open them unasked."""
    import h5py

    def is_stored_elsewhere(part: object) -> bool:
        return isinstance(part, h5py.Dataset) and bool(part.is_virtual or part.external)

    with h5py.File(io.BytesIO(content), "r") as file:
        found = file.visititems_links(lambda path, link: path if isinstance(link, h5py.ExternalLink) else None)
        found = found or file.visititems(lambda path, part: path if is_stored_elsewhere(part) else None)
    if found:
        problem = f"{found} is stored in another file, which is never opened"
        raise InputError(problem, "save the data as one file", data=DataPlace(name))


def read_netcdf(content: bytes, name: str) -> Grid:
    with warnings.catch_warnings(action="ignore"):
        if not content.startswith(b"CDF"):
            _refuse_external_parts(content, name)
        import netCDF4
        import xarray as xr

        from .datasets import read_dataset

        with netCDF4.Dataset("in-memory.nc", memory=content) as file:
            check_cell_count(sum(math.prod(variable.shape) for variable in file.variables.values()), name)
            check_cell_count(max(map(len, file.dimensions.values()), default=0), name)
            store = xr.backends.NetCDF4DataStore(file)  # type: ignore[no-untyped-call]
            raw = xr.open_dataset(store, engine="store", decode_cf=False).load()
        for variable in raw.data_vars.values():
            # Cells that were never written hold the library's own fill value, of which the file says nothing.
            if variable.dtype.kind in "if" and variable.dtype.itemsize > 1 and "missing_value" not in variable.attrs:
                fill = variable.dtype.type(netCDF4.default_fillvals[variable.dtype.str[1:]])
                if (variable.values == fill).any():
                    variable.attrs.setdefault("_FillValue", fill)
        return read_dataset(xr.decode_cf(raw, decode_timedelta=False), name)
