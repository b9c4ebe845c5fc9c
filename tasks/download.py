"""The task that downloads the Electricity Authority's files."""

from datetime import date
from pathlib import Path

from prefect import get_run_logger, task

from offerstack.download.catch_up import fetch_for_store
from offerstack.download.fetch import Fetched


@task(name="fetch-files", task_run_name="fetch {first} to {last}", persist_result=False)
def fetch_files(
    db: Path,
    first: date,
    last: date,
    cache: Path,
    base_url: str | None,
    due: date = date.max,
    only: tuple[date, ...] | None = None,
) -> Fetched:
    """Bring the cache up to date for these trading days, or for `only` some of them.

    The task has no retries, because the library retries each request that may yet succeed.
    """
    fetched = fetch_for_store(db, first, last, cache, base_url, due, only)
    get_run_logger().info("%s", fetched)
    return fetched
