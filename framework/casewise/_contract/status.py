"""The values of a result's ``status``."""

OK, MISSING, ESSENTIAL = 0, 1, 2
STATUS_WORDS = ("ok", "missing", "essential")
