"""`offerstack compare`."""

from pathlib import Path
from typing import Annotated

import typer

from offerstack.cli.options import DEFAULT_DB, READER_WAIT_SECONDS, Db
from offerstack.common.errors import InputError
from offerstack.store import Store
from offerstack.store.older import in_current_format


def compare(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="FOLDER", help="Folders that hold vSPD's CSV results."),
    ],
    markdown: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the summary as a Markdown table.")
    ] = None,
    differences: Annotated[
        Path | None, typer.Option(metavar="FILE", help="List what does not match, as CSV.")
    ] = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Check the stored prices, dispatch and reasons against vSPD's, and explain each difference."""
    from offerstack.accuracy import tables
    from offerstack.accuracy.comparison import compare_run
    from offerstack.accuracy.official import find_runs
    from offerstack.runtime.progress import progress_bar

    runs, store = find_runs(folders), Store(db, READER_WAIT_SECONDS)
    inputs = [store.path, *(path for run in runs for path in run.paths.values())]
    for output in filter(None, (markdown, differences)):
        _check_output(output, inputs)
    store = in_current_format(store)  # This refuses a missing store before the progress bar starts.
    comparisons = []
    with progress_bar("Comparing", len(runs)) as advance:
        for run in runs:
            comparisons.append(compare_run(store, run))
            advance(1)

    typer.echo(tables.summary(comparisons))
    if markdown:
        markdown.write_text(tables.markdown(comparisons), encoding="utf-8")
    if differences:
        tables.differences(comparisons).write_csv(differences, datetime_format="%F %T%:z")
    total = tables.VerdictCounts("All", comparisons)
    if not total.intervals:
        typer.echo(f"error: {db} has no result for these intervals; backfill them first", err=True)
        raise typer.Exit(1)
    if faults := total.count("fault"):
        typer.echo(f"error: faults: {faults:,}. `--differences FILE` lists them", err=True)
        raise typer.Exit(1)


def _check_output(path: Path, inputs: list[Path]) -> None:
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path}: name a file in a folder that exists")
    if path.resolve() in [each.resolve() for each in inputs]:
        raise InputError(f"{path}: this is an input, and would be overwritten")
