"""A result for people to read: the summary, the plots and the report."""
