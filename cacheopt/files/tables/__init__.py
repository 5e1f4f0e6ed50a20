"""The one reader of tables: request logs, users, positions, sites and placements."""

from cacheopt.files.tables.columns import Column, Table, TableOptions, read_table
from cacheopt.files.tables.rows import Rows

__all__ = ["Column", "Rows", "Table", "TableOptions", "read_table"]
