"""The one reader of tables: request logs, demand, users, positions, sites and placements.

A caller lists the `Column`s that it wants, each under a role such as "time" or "item". `formats` opens a file as a
`Sheet`, `structure` finds the columns from its first rows, and a reader for each kind of column turns Arrow's batches
into the arrays of a `Table`. Importing this package imports PyArrow.
"""

from cacheopt.files.tables.columns import Column
from cacheopt.files.tables.lookalikes import lookalike_notes, near_miss, note_unjoined
from cacheopt.files.tables.options import TableOptions
from cacheopt.files.tables.reading import read_table, roles_in
from cacheopt.files.tables.table import Table

__all__ = ["Column", "Table", "TableOptions", "lookalike_notes", "near_miss", "note_unjoined", "read_table", "roles_in"]
