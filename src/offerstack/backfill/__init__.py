"""The steps of a backfill, free of Prefect: plan what is left, solve a batch, commit it."""
