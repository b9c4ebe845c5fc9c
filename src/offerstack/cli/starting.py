"""Starting Prefect for a command."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module

import typer

from offerstack.common.importing import without_collecting


@contextmanager
def prefect_started(
    flow: str,
    verbose: bool,
    *,
    validates: bool = False,
    dask: str | None = None,
    workers: int | None = None,
    worker_modules: Sequence[str] = (),
) -> Iterator[None]:
    """Start Prefect for the flows in this block. That takes seconds, so check the input first.

    Meanwhile the first flow's local `workers` start, if there are `worker_modules` to import.
    """
    from offerstack.runtime.orchestrator import orchestrator
    from offerstack.runtime.workers import starting_early

    if dask:
        from offerstack.runtime.cluster import require_scheduler

        require_scheduler(dask)
    typer.echo("Starting Prefect...", err=True)
    with ExitStack() as stack:

        def meanwhile() -> None:
            if worker_modules and not dask:
                stack.enter_context(starting_early(workers, worker_modules))
            _load_libraries(flow, validates)

        with without_collecting():
            stack.enter_context(orchestrator(verbose, meanwhile))
        yield


def _load_libraries(flow: str, validates: bool) -> None:
    """Import the flow and its libraries, which is slow, while the private server starts."""
    import_module(f"offerstack.flows.{flow}")
    if validates:
        from offerstack.case import Case
        from offerstack.validation.suites import run_suites

        run_suites(dict(Case.build().tables))
