"""Where work runs: worker pools, Dask, Prefect servers and progress bars."""
