"""An index whose segments are searched by the workers of a Dask cluster."""
