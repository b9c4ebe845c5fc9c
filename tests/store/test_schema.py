import duckdb
import pytest

from helpers.small_market import write_folder
from offerstack.common.errors import StoreError
from offerstack.data_contracts import CASE_TABLES, STORE_TABLES
from offerstack.ingest import ingest
from offerstack.sql import scripts
from offerstack.store import Store, schema
from offerstack.store.inputs import list_intervals, load_cases
from offerstack.store.rows import registered
from offerstack.store.status import describe

OLD_STUDY = """
    INSERT INTO meta.studies
    VALUES ('s', 'policy', '', '', 0, '{"consumer":{"reserve_class":"SIR"}}', '', 1);
    INSERT INTO results.policy_tranches VALUES
        ('s', 'p', 'A', 'reserve', 1, 'offer', 1, 2), ('s', 'p', 'B', 'energy', 1, 'bid', 1, 2);
    INSERT INTO results.simulations
    SELECT 's', 'p', 'train', 'case', '2025-03-01', '2025-03-01', 1, 0, node, 'optimal',
        1, 2, 3, price, 5, NULL, ''
    FROM (VALUES ('A', 4), ('B', NULL)) AS nodes (node, price)
"""


def with_script(monkeypatch, folder, name, text):
    def patched(asked):
        return scripts(asked) | ({name: text} if asked == folder else {})

    monkeypatch.setattr(schema, "scripts", patched)


def test_a_migrated_store_equals_the_contracts(store):
    found = store.query(
        "SELECT schema_name || '.' || table_name, column_name, "
        "replace(data_type, 'TIMESTAMP WITH TIME ZONE', 'TIMESTAMPTZ'), is_nullable "
        "FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid)"
    )
    declared = {
        (table.qualified, column.name, column.type, column.nullable)
        for table in STORE_TABLES
        for column in table.columns
    }
    assert set(found.rows()) == declared, "see 'The store' in docs/reference/architecture.md"


def test_migrations_are_numbered_without_gaps():
    numbers = [int(name.split("_")[0]) for name in scripts("migrations")]
    assert numbers == list(range(1, len(numbers) + 1))


def test_every_table_view_and_column_has_a_comment(store):
    bare = store.query(
        "SELECT table_name, column_name FROM duckdb_columns()"
        " WHERE NOT internal AND comment IS NULL"
        " UNION SELECT table_name, NULL FROM duckdb_tables() WHERE comment IS NULL"
        " UNION SELECT view_name, NULL FROM duckdb_views() WHERE NOT internal AND comment IS NULL"
    )
    assert bare.rows() == []
    price = store.query(
        "SELECT comment FROM duckdb_columns() WHERE (table_name, column_name) = (?, ?)",
        ["node_prices", "price"],
    )
    assert "$/MWh" in price.item()


def test_opening_a_current_store_leaves_its_bytes_alone(store):
    before = store.path.read_bytes()
    Store.open(store.path)
    assert store.path.read_bytes() == before


def test_a_later_migration_is_applied_once(store, monkeypatch):
    with_script(monkeypatch, "migrations", "9999_more", "CREATE TABLE meta.more AS SELECT 7 AS n")
    Store.open(store.path)
    assert Store.open(store.path).query("FROM meta.more").rows() == [(7,)]


def test_a_store_of_the_first_format_opens_whole(store, tmp_path, monkeypatch):
    first = dict([*scripts("migrations").items()][:1])
    with monkeypatch.context() as patch:
        patch.setattr(schema, "scripts", lambda folder: first if folder == "migrations" else {})
        patch.setattr(schema, "STORE_TABLES", ())
        old = Store.open(tmp_path / "old.duckdb")
    with old.write() as connection:
        connection.execute(
            "INSERT INTO results.overhang_prices VALUES ('case', '2025-03-01', '2025-03-01', 1, "
            "'study', 'NI', 'FIR', 0, 'optimal', 1, 2, 3, 4, 5, 6, 7, 8)"
        )
        connection.execute(OLD_STUDY)
    [before] = old.query("FROM results.overhang_prices").rows()
    assert Store.open(old.path).query("FROM results.overhang_prices").rows() == [
        (*before, None, None)
    ]
    classes = "SELECT node, reserve_class FROM results.{} ORDER BY ALL"
    for table in ("policy_tranches", "simulations"):
        assert old.query(classes.format(table)).rows() == [("A", "SIR"), ("B", None)]
    columns = "SELECT table_name, column_name, comment FROM duckdb_columns() ORDER BY ALL"
    assert old.query(columns).equals(store.query(columns))


@pytest.mark.parametrize("format", [1, 2])
@pytest.mark.slow
def test_the_cases_of_a_released_store_outlast_spd_v16(store, tmp_path, monkeypatch, format):
    """They load alike before and after it is migrated, and keep their hashes."""
    group = "risk_group,event,member,name\nall,CE,offer,G\n"
    ingest(store, [write_folder(tmp_path / "case", risk_groups=group)])
    released = dict([*scripts("migrations").items()][:format])
    with monkeypatch.context() as patch:
        patch.setattr(schema, "scripts", lambda folder: released if folder == "migrations" else {})
        patch.setattr(schema, "STORE_TABLES", ())
        old = Store.open(tmp_path / "old.duckdb")
    held = old.query("SELECT schema_name || '.' || table_name FROM duckdb_tables()").to_series()
    for table in set(held) - {"meta.migrations", "meta.definitions"}:
        if (rows := store.query(f"FROM {table}")).height:
            with old.write() as connection:
                columns = connection.sql(f"FROM {table}").columns
                with registered(connection, "copied", rows.select(columns)):
                    connection.execute(f"INSERT INTO {table} FROM copied")

    intervals = list_intervals(store)
    expected = load_cases(store, intervals)
    for _ in ("as released", "migrated"):
        assert describe(old)["Warnings"] == "none"
        for case, fresh in zip(load_cases(old, intervals), expected, strict=True):
            assert all(case[name].equals(fresh[name]) for name in CASE_TABLES)
            assert case["risk_groups"]["risk"].to_list() == ["generator"]
        Store.open(old.path)
    assert ingest(old, [tmp_path / "case"]).intervals["unchanged"] == len(intervals) > 0


def test_a_failed_migration_changes_nothing(store, monkeypatch):
    with_script(monkeypatch, "migrations", "9999_bad", "DROP TABLE market.offers; FROM nowhere")
    with pytest.raises(StoreError, match="nowhere"):
        Store.open(store.path)
    assert store.query("SELECT count(*) FROM market.offers").item() == 0


def test_views_follow_their_files_and_come_back_when_dropped(store, monkeypatch):
    for number in (1, 2):
        view = f"CREATE OR REPLACE VIEW results.probe AS SELECT {number} AS trading_period"
        with_script(monkeypatch, "views", "probe", view)
        assert Store.open(store.path).query("FROM results.probe").item() == number
    with store.write() as connection:
        connection.execute("DROP VIEW results.probe")
    comment = "SELECT comment FROM duckdb_columns() WHERE table_name = 'probe'"
    assert "Half hour" in Store.open(store.path).query(comment).item()


def newer(path):
    with Store.open(path).write() as connection:
        connection.execute("INSERT INTO meta.migrations VALUES (9999, 'future', now())")


def foreign(path):
    with duckdb.connect(path) as connection:
        connection.execute("CREATE TABLE mine AS SELECT 1")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (newer, "newer offerstack"),
        (foreign, "not an offerstack store"),
        (lambda path: path.write_text("a,b\n1,2\n"), "not an offerstack store"),
        (lambda path: path.touch(), "not an offerstack store"),
    ],
)
def test_what_is_not_our_store_is_refused_and_untouched(tmp_path, make, message):
    path = tmp_path / "other.duckdb"
    make(path)
    before = path.read_bytes()
    for use in (Store.open, lambda path: Store(path).query("SELECT 1")):
        with pytest.raises(StoreError, match=message):
            use(path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_store_can_be_named_by_text_from_the_home_folder(store, monkeypatch):
    monkeypatch.setenv("HOME", str(store.path.parent))
    assert Store("~/market.duckdb").query("FROM market.intervals").is_empty()
