"""Principal components, canonical correlations and quadratic discriminant analysis."""
