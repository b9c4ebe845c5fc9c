"""`offerstack download`."""

from datetime import date
from typing import Annotated

import typer

from offerstack.cli.options import DEFAULT_CACHE, BaseUrl, CacheOption, parse_date
from offerstack.download.catalogue import Kind


def download(
    first: Annotated[
        date, typer.Option("--from", parser=parse_date, metavar="DATE", help="First trading day.")
    ],
    last: Annotated[
        date, typer.Option("--to", parser=parse_date, metavar="DATE", help="Last trading day.")
    ],
    kinds: Annotated[
        list[Kind] | None,
        typer.Option("--kind", help="What to fetch. Repeat it for several. Default: gdx."),
    ] = None,
    cache: CacheOption = DEFAULT_CACHE,
    base_url: BaseUrl = None,
) -> None:
    """Fetch the Authority's files that are missing or have changed, and print their paths."""
    from offerstack.download.fetch import fetch

    fetched = fetch(first, last, cache, kinds or [Kind.GDX], base_url)
    for path in fetched.paths:
        typer.echo(path)
    typer.echo(fetched, err=True)
    if fetched.problems:
        raise typer.Exit(1 if fetched.was_listed else 2)
