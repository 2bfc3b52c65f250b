"""Axes, dtypes, ranges, frames, tiles and dask. Knows no method. Internal."""
