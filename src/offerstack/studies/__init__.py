"""Run studies without Prefect: read the file, check it against the store, and do each stage."""
