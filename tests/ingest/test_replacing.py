"""Which of several overlapping files the store takes each row from."""

import os
import random
import shutil
from collections.abc import Callable
from pathlib import Path

import pytest

from helpers.authority import DAY, OFFERS, lines
from offerstack.common.errors import InputError
from offerstack.ingest import ingest, published
from offerstack.sources.authority.extent import may_end_mid_row, signs_of_a_cut
from offerstack.sources.authority.read import read_published
from offerstack.sources.recognise import family
from offerstack.sql import scripts
from offerstack.store import Store

PRICES = "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour"
WHOLE_DAY = range(1, 49)
#: From the least final to the most.
NAMES = ["202503_{}_incomplete", "20250314_{}_P", "20250314_{}_I", "202503_{}", "20250314_{}"]
VALIDATIONS = []


@pytest.fixture(autouse=True)
def validate_once(monkeypatch):
    """Every file here is valid, and validation is slow."""

    def validate(file, real=published.validate_published):
        VALIDATIONS[:] = VALIDATIONS or [real(file)]
        return VALIDATIONS[0]

    monkeypatch.setattr(published, "validate_published", validate)


@pytest.fixture
def save(tmp_path):
    """Write a file, modified so many hours after the start of 2001."""

    def save(name, text, hour):
        path = tmp_path / f"{hour}" / f"{name}.csv"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
        os.utime(path, (978_307_200 + 3600 * hour,) * 2)
        return path

    return save


def prices(values):
    return lines(PRICES, (f"{DAY},{n},{node},{value:.2f}" for (n, node), value in values.items()))


def stored_prices(store):
    rows = store.query("SELECT trading_period, node, price FROM market.published_energy_prices")
    assert not rows.select("trading_period", "node").is_duplicated().any()
    return {(period, node): price for period, node, price in rows.rows()}


def offers(*tranches, periods=WHOLE_DAY, words="Energy injection"):
    """Each tranche is a trader, its number, its revision, Y or N for the latest, and its MW."""
    return lines(
        OFFERS,
        (
            f"{DAY},{period},{trader},{trader}2201,U0,Energy,Injection,,{words},2025-03-01,"
            f"0{revision}:00:00.000,{revision},{latest},{tranche},9,9,,900,,{mw}.000,5.00"
            for period in periods
            for trader, tranche, revision, latest, mw in tranches
        ),
    )


def final_offers(store, period=1):
    query = "SELECT trader, tranche, quantity_mw FROM market.final_offers WHERE trading_period = ?"
    return sorted(store.query(query, [period]).rows())


@pytest.mark.parametrize("seed", [1])
def test_the_rows_depend_on_neither_order_nor_grouping(empty_store, tmp_path, save, seed):
    chance = random.Random(seed)
    paths, best, submitted = [], {}, {}
    for hour in range(4):
        finality = chance.randrange(len(NAMES))
        places = chance.sample([(period, node) for period in (1, 2, 3) for node in "ABC"], 5)
        values = {place: chance.randrange(100) for place in places}
        paths.append(save(NAMES[finality].format("FinalEnergyPrices"), prices(values), hour))
        for place, value in values.items():
            best[place] = max(best.get(place, ()), (finality, hour, value))
    for hour in range(3):
        # Copies of some traders' offers, each taken after any one of their revisions.
        seen = {trader: chance.randint(1, 4) for trader in chance.sample("ABC", 2)}
        rows = [
            (trader, 1, n, "Y" if n == last else "N", 10 * n)
            for trader, last in seen.items()
            for n in range(chance.randint(1, last), last + 1)
        ]
        paths.append(save("offers", offers(*rows, periods=[1], words=f"Energy {hour}"), hour))
        submitted |= {trader: max(last, submitted.get(trader, 0)) for trader, last in seen.items()}

    chance.shuffle(paths)
    cut = chance.randrange(1, len(paths))
    found = []
    for number, commands in enumerate([[paths], [paths[::-1][:cut], paths[::-1][cut:]]]):
        store = Store(shutil.copy(empty_store.path, tmp_path / f"{number}.duckdb"))
        assert not any(ingest(store, command).rows_deleted for command in commands)
        assert stored_prices(store) == {place: value for place, (*_, value) in best.items()}
        assert final_offers(store) == [
            (trader, 1, 10 * n) for trader, n in sorted(submitted.items())
        ]
        found.append(store.query("FROM market.offer_revisions ORDER BY ALL"))
    assert found[0].equals(found[1])


@pytest.mark.slow
def test_only_a_whole_newer_file_or_the_flag_deletes_rows(store, save):
    first = ("A", 1, 1, "Y", 10), ("A", 2, 1, "Y", 20), ("B", 1, 1, "Y", 30)
    original = save("20250314_Offers", offers(*first), 1)
    ours = save("20250314_Offers", offers(("A", 1, 1, "Y", 11)), 2)
    assert ingest(store, [original, ours]).rows_deleted == 0
    assert final_offers(store) == [("A", 1, 11), ("A", 2, 20), ("B", 1, 30)]

    reissue = save("20250314_Offers", offers(("A", 1, 1, "Y", 12), first[2]), 3)
    assert str(ingest(store, [reissue, original])).endswith("Rows deleted: 48.")
    assert final_offers(store) == [("A", 1, 12), ("B", 1, 30)]

    both = [save(row[0], offers(row, periods=[1]), 0) for row in (first[0], ("C", 1, 1, "Y", 5))]
    assert ingest(store, both, replace=True).rows_deleted == 2 * 48 - 1
    assert (final_offers(store), final_offers(store, 2)) == ([("A", 1, 10), ("C", 1, 5)], [])


def test_rows_from_an_older_release_are_protected(store, save):
    ingest(store, [save("20250314_FinalEnergyPrices", prices({(1, "A"): 1, (1, "B"): 2}), 1)])
    [migration] = (text for name, text in scripts("migrations").items() if "of_periods" in name)
    with store.write() as connection:
        connection.execute("DROP TABLE meta.period_versions; ALTER TABLE meta.files DROP saved_at")
        connection.execute("UPDATE meta.period_sources SET content_hash = 'of an older Polars'")
        connection.execute(migration)
    month = save("202503_FinalEnergyPrices", prices({(1, "A"): 7, (1, "C"): 3}), 500_000)
    ingest(store, [month, save("older", prices({(1, "B"): 8}), 2)])
    assert stored_prices(store) == {(1, "A"): 1, (1, "B"): 2, (1, "C"): 3}


def test_a_file_that_is_cut_short_is_noticed(save):
    def notes(text):
        path = save("20250314_FinalEnergyPrices", text, 1)
        assert not may_end_mid_row(path)
        return " ".join(signs_of_a_cut(path, read_published(path, family(path)).rows))

    by_node = prices({(period, node): 104 for node in "ABC" for period in WHOLE_DAY})
    by_period = prices({(period, node): 104 for period in WHOLE_DAY for node in "ABC"})
    assert notes(by_node) == notes(by_period.strip()) == ""
    assert "last node has 9 period(s)" in notes(by_node[: by_node.index(f"{DAY},10,C")])
    assert "last period has 1 node(s)" in notes(by_period[: by_period.index(f"{DAY},48,B")])
    assert "30 of 48 trading periods" in notes(by_period[: by_period.index(f"{DAY},31,A")])
    with pytest.raises(InputError, match="stops part of the way"):
        notes(by_node[:-5])


def test_a_file_with_no_proper_end_displaces_nothing(store, save):
    whole = f"{PRICES}\n{DAY},1,A,104\n"
    summary = ingest(store, [save("a", whole, 1), save("a", whole[:-2], 2)])
    assert "may be cut short" in summary.notes[0]
    assert stored_prices(store) == {(1, "A"): 104}


def test_notes_say_what_replace_would_delete(store: Store, save: Callable[..., Path]) -> None:
    name = "20250314_FinalEnergyPrices"
    day = {(period, node): 50 for node in "AB" for period in WHOLE_DAY}
    ingest(store, [save(name, prices(day), 1)])

    interim = ingest(store, [save(f"{name}_I", prices({(1, "A"): 9}), 2)])
    assert any("but also deletes the stored rows" in note for note in interim.notes)
    excerpt = ingest(store, [save("ours", prices({(1, "A"): 50}), 3)])
    assert not any("--replace" in note for note in excerpt.notes)

    del day[20, "A"]
    correction = save(name, prices(day), 4)
    assert "For a correction, --replace deletes them" in ingest(store, [correction]).notes[-1]
    assert ingest(store, [correction], replace=True).rows_deleted == 1
