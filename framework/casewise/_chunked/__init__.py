"""Data in Dask chunks. Nothing here is imported until such data arrives."""
