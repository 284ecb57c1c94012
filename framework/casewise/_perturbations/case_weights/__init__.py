"""Slopes and curvatures in the rows' weights."""
