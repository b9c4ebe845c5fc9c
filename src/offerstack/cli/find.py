"""`offerstack find`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Annotated

import typer

from offerstack.cli.options import DEFAULT_DB, READER_WAIT_SECONDS, Db
from offerstack.cli.tables import Column, laid_out, screen_width
from offerstack.common.errors import InputError
from offerstack.common.matching import site_called
from offerstack.common.places import place_of
from offerstack.store import Store, finding
from offerstack.store.finding import Named
from offerstack.store.older import in_current_format

#: The most of each kind to show without --all.
_MOST = {"branch": 8, "constraint": 5}
_MOST_OF_OTHERS = 25


def find(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="TEXT", help='A code, a place or a company, as BEN, "Huntly 5" or Meridian.'
        ),
    ],
    show_all: Annotated[bool, typer.Option("--all", help="Show every match.")] = False,
    db: Db = DEFAULT_DB,
) -> None:
    """Find nodes, offers, traders, branches and constraints by code or place name.

    Case, macrons and small slips do not matter, and the likeliest match comes first.
    """
    text = " ".join(words)
    if not any(character.isalnum() for character in text):
        raise InputError("give some letters or digits to look for")
    store = in_current_format(Store(db, READER_WAIT_SECONDS))
    if not (named := finding.everything_named(store)):
        raise InputError(f"{store.path}: holds no data. Add some with `offerstack ingest`")
    if not (found := finding.find(text, named)):
        site = site_called(text)
        what = f"at {site[1]} ({site[0]})" if site else f"like {text!r}"
        typer.echo(f"{store.path} has nothing {what}.", err=True)
        raise typer.Exit(1)

    # A unit's node, offer and bid share one name, and so one row.
    rows: dict[str, list[Named]] = {}
    counts, left_out = Counter[str](), Counter[str]()
    for each in found:
        counts[each.kind] += 1
        has_room = counts[each.kind] <= _MOST.get(each.kind, _MOST_OF_OTHERS)
        if show_all or has_room or each.name in rows:
            rows.setdefault(each.name, []).append(each)
        else:
            left_out[each.kind] += 1
    # Only whole cases have every name, so files of offers or prices do not say what has gone.
    newest = max((each.last_day for each in named if each.kind == "branch"), default=date.min)
    # Constraints have long names, which would squeeze the other rows.
    constraints = {name: own for name, own in rows.items() if own[0].kind == "constraint"}
    others = {name: own for name, own in rows.items() if name not in constraints}
    parts = [constraints, others] if found[0].kind == "constraint" else [others, constraints]
    typer.echo("\n\n".join(_table(part, newest) for part in parts if part))
    if left_out:
        more = ", ".join(f"{kind} {count:,}" for kind, count in left_out.items())
        typer.echo(f"\n--all shows more: {more}.", err=True)


def _table(rows: dict[str, list[Named]], newest: date) -> str:
    columns = [
        Column("name", list(rows), is_code=True),
        Column("kind", [", ".join(sorted(each.kind for each in own)) for own in rows.values()]),
        Column("place", list(map(place_of, rows))),
        Column("about", [", ".join(_facts(own, newest)) for own in rows.values()]),
    ]
    return laid_out([column for column in columns if any(column.cells)], screen_width())


def _facts(own: Sequence[Named], newest: date) -> Iterator[str]:
    for each in own:
        if each.is_load:
            yield f"mean load {each.mw:,.0f} MW"
        elif each.mw and each.kind != "node":
            yield f"up to {each.mw:,.0f} MW"
    for trader in dict.fromkeys(each.trader for each in own if each.trader):
        yield f"{trader} ({name})" if (name := place_of(trader)) else trader
    if all(each.last_day < newest for each in own):
        yield f"last on {max(each.last_day for each in own)}"
