import csv
import io

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.small_market import write_folder
from offerstack.common.spreadsheets import protected, unprotected
from offerstack.data_contracts import CASE_TABLES
from offerstack.ingest import ingest
from offerstack.sql import literal


@pytest.fixture
def export(store, run):
    return lambda query: run("sql", query, "--format", "csv", "--db", store.path)[1].decode()


def test_text_stays_text_and_numbers_stay_numbers(export):
    risky = ["=1+1", "+A", "-5", "@A", "\t=A", " =A", "0012", "1E5", "3/4", "Mar-1", "true", "'a"]
    plain = ["HAY2201", "a=b", "<=", "O'Neil", "2 mills", "Taupō"]
    texts = ", ".join(map(literal, risky + plain))
    query = f"""SELECT unnest([{texts}]) AS "=x", -1.5 AS n, '251012025022255930' AS case_id"""
    header, *rows = csv.reader(io.StringIO(export(query)))
    assert header == ["'=x", "n", "case_id"]
    assert [row[0] for row in rows] == [f"'{text}" for text in risky] + plain
    assert rows[0][1:] == ["-1.5", "251012025022255930"]


@pytest.mark.slow
def test_a_case_with_such_names_comes_back_unchanged(store, export, tmp_path):
    names = {
        "buses": "bus,island\n007,NI\n",
        "node_buses": "node,bus\nN,007\n",
        "offers": "offer,node,trader\n=G,N,'; DROP TABLE offers; --\n",
        "energy_tranches": "offer,tranche,price,quantity_mw\n=G,1,-50,99\n",
    }
    ingest(store, [write_folder(tmp_path / "typed", **names)])
    assert store.query("SELECT DISTINCT trader FROM market.offers").item().startswith("'; DROP")
    exported = {name: export(f"FROM market.{name}") for name in CASE_TABLES}
    assert "'=G,1,-50.0" in exported["energy_tranches"]
    assert ingest(store, [write_folder(tmp_path / "out", **exported)]).intervals["unchanged"] == 3


@given(st.lists(st.text("'=-1e a\t")))
def test_protection_can_be_undone(texts):
    frame = pl.DataFrame({"text": texts}, {"text": pl.String})
    assert unprotected(protected(frame)["text"]).to_list() == texts
