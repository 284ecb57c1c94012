"""Reading a table from the user's own file."""

from casewise._reading.columns import match_column
from casewise._reading.table import read_table

__all__ = ["match_column", "read_table"]
