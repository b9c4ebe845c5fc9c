"""`offerstack download`, and the options of every command that fetches."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from offerstack.download.catalogue import Kind

DEFAULT_CACHE = Path("offerstack-cache")

CacheOption = Annotated[
    Path,
    typer.Option(
        "--cache", envvar="OFFERSTACK_CACHE", metavar="FOLDER", help="Where fetched files are kept."
    ),
]
BaseUrl = Annotated[
    str | None,
    typer.Option(
        "--base-url",
        envvar="OFFERSTACK_BASE_URL",
        metavar="URL",
        help="Where files are fetched from. Default: the Electricity Authority's public datasets.",
    ),
]


def parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date written as YYYY-MM-DD") from None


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
