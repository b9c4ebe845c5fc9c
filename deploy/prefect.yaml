# The deployments of `offerstack serve`, for a Prefect work pool. See docs/how-to/deployment.md.
#
#   prefect work-pool create offerstack --type process
#   prefect deploy --all --prefect-file deploy/prefect.yaml
#   prefect worker start --pool offerstack --limit 1
#
# Replace /data with a folder on the worker, which must have offerstack installed.
name: offerstack

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /data

definitions:
  pool: &pool
    name: offerstack
  db: &db /data/offerstack.duckdb
  cache: &cache /data/offerstack-cache

deployments:
  - name: nightly
    entrypoint: offerstack.flows.scheduled.catch_up
    work_pool: *pool
    parameters:
      db: *db
      cache: *cache
      # co_optimise: true  # Also remove overhang inside the dispatch.
      # backtests: [/data/smelter_season.toml]  # Brought up to date after each catch-up.
    schedules:
      # Keep clear of 02:00 to 03:00, which is skipped or repeated when the clocks change.
      - cron: "0 4 * * *"
        timezone: Pacific/Auckland

  - name: backfill
    entrypoint: offerstack.flows.scheduled.date_range
    work_pool: *pool
    parameters:
      db: *db
      cache: *cache

  - name: study
    entrypoint: offerstack.flows.scheduled.study_file
    work_pool: *pool
    parameters:
      db: *db
