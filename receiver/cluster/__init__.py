"""Many recordings, or the pieces of a long one, on a Dask cluster."""
