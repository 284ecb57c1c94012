"""Reading a table from the user's own file."""

from casewise._inputs.reading.columns import match_column
from casewise._inputs.reading.table import read_table

__all__ = ["match_column", "read_table"]
