"""The task that fetches. Requests are retried in the library, which knows what is worth it."""

from offerstack.download.catch_up import fetch_for_store
from offerstack.tasks.options import step

fetch_files = step(fetch_for_store)
