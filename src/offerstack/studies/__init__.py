"""Studies, free of Prefect: read the file, check it against the store, and work through stages."""
