"""Which observations drive a fitted model's result, and by how much."""

from casewise._errors import CasewiseError, CasewiseWarning

__all__ = ["CasewiseError", "CasewiseWarning"]
