-- The reference nodes of the latest solved interval or, if it has none, its largest loads.
WITH latest AS (
    SELECT case_id, interval_start FROM results.dispatch
    WHERE status IN ('optimal', 'feasible') AND trading_date BETWEEN $first AND $last
    ORDER BY interval_start DESC, case_id DESC LIMIT 1
)
SELECT node FROM latest
JOIN results.node_prices USING (case_id, interval_start)
JOIN market.nodes USING (case_id, interval_start, node)
QUALIFY is_reference = bool_or(is_reference) OVER ()
ORDER BY load_mw DESC, node LIMIT 4
