"""Work shared among local processes or a Dask cluster."""
