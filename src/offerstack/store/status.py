"""The facts that `offerstack status` prints about a store."""

from offerstack.data_contracts.intervals import NEWEST_RULES
from offerstack.store.database import Store
from offerstack.store.older import OLDER_FORMAT, is_older
from offerstack.store.staleness import describe_stale, without_reasons

# Each query gives phrases, or no row if there is nothing to say.
_FACTS = {
    "Inputs": "SELECT count(*) || ' ' || outcome FROM meta.files GROUP BY outcome ORDER BY outcome",
    "Intervals": """
        SELECT format('{} from {} to {} ({})', count(*), min(trading_date), max(trading_date),
                      origin)
        FROM market.intervals GROUP BY origin ORDER BY min(trading_date), origin""",
    "Cleared": """
        SELECT count(*) || ' ' || coalesce(status, 'not yet solved')
            || if(status = 'feasible', ' (priced, not proved the cheapest)', '')
        FROM market.intervals LEFT JOIN results.dispatch USING (case_id, interval_start)
        GROUP BY status ORDER BY count(*) DESC, status""",
    "Set aside": """
        SELECT count(*) || ' interval(s); see meta.quarantine'
        FROM (
            SELECT case_id, interval_start, max(file_id) AS bad_file FROM meta.quarantine
            ANTI JOIN meta.file_periods USING (file_id) GROUP BY ALL
        ) AS bad
        WHERE NOT EXISTS (
            FROM meta.file_intervals AS mended
            WHERE mended.is_valid AND mended.file_id > bad_file
              AND mended.case_id = bad.case_id AND mended.interval_start = bad.interval_start)
        HAVING count(*) > 0
        UNION ALL
        SELECT count(DISTINCT (table_name, trading_date, trading_period))
            || ' period(s) of tables; see meta.quarantine'
        FROM meta.file_periods AS bad
        WHERE NOT is_valid AND NOT EXISTS (
            FROM meta.period_sources AS mended
            WHERE mended.file_id > bad.file_id AND mended.table_name = bad.table_name
              AND mended.trading_date IS NOT DISTINCT FROM bad.trading_date
              AND mended.trading_period IS NOT DISTINCT FROM bad.trading_period)
        HAVING count(*) > 0""",
    "Tables": """
        SELECT concat(table_name, format(' ({} to {})', min(trading_date), max(trading_date)))
        FROM meta.period_sources GROUP BY table_name ORDER BY table_name""",
    "Not modelled": """
        SELECT count(DISTINCT symbol) || ' symbol(s); see meta.unmodelled' FROM meta.unmodelled
        HAVING count(*) > 0""",
    "No effect": """
        SELECT sum(bad_rows) || ' row(s), which vSPD ignores too; see meta.validations'
        FROM meta.validations WHERE kind = 'warning' AND NOT passed HAVING count(*) > 0""",
    # Reading does not migrate a store, so an older store may lack this column.
    "Warnings": """
        SELECT count(*) || ' interval(s) kept without ' || unknown_inputs
        FROM (FROM market.rules UNION ALL BY NAME SELECT NULL::VARCHAR AS unknown_inputs)
        WHERE unknown_inputs IS NOT NULL GROUP BY unknown_inputs ORDER BY unknown_inputs""",
    "Last run": """
        SELECT command || strftime(started_at, ', started %Y-%m-%d %H:%M: ') || outcome
        FROM meta.runs ORDER BY run_id DESC LIMIT 1""",
}


def describe(store: Store) -> dict[str, str]:
    """Facts about the store, by label."""
    with store.read() as connection:
        facts = {
            label: ", ".join(phrase for (phrase,) in connection.execute(query).fetchall()) or "none"
            for label, query in _FACTS.items()
        }
        facts["Stale"] = ", ".join(describe_stale(connection)) or "none"
        if phrase := ", ".join(without_reasons(connection)):
            facts["No reasons"] = phrase
        if is_older(connection, store.path):
            facts["Format"] = OLDER_FORMAT
    size = f"{store.path} ({store.path.stat().st_size / 1e6:.1f} MB)"
    return {"Store": size, "Newest rules": NEWEST_RULES, **facts}
