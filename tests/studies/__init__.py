"""A package, so that the Dask cluster of these tests ends with them and does not idle beside the rest."""
