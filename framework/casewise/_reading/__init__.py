"""Reading a table from the user's own file."""

from casewise._reading.columns import match_column

__all__ = ["match_column"]
