"""Data files of every format, as one kind of table."""

from .column import Column
from .formats import read_table
from .options import ReadOptions
from .table import Table

__all__ = ["Column", "ReadOptions", "Table", "read_table"]
