-- Everything in the store that has a name: its last day, its trader then, and its size.
-- The size is a node's mean load, an offer's largest capacity, or a branch's largest rating.
WITH days AS (
    SELECT 'node' AS kind, node AS name, max(trading_date) AS day, NULL AS trader, NULL AS mw
    FROM market.nodes GROUP BY ALL
    UNION ALL SELECT 'node', node, max(trading_date), NULL, avg(demand_mw)
    FROM market.demand GROUP BY ALL
    UNION ALL SELECT 'node', node, max(trading_date), NULL, NULL
    FROM market.published_energy_prices GROUP BY ALL
    UNION ALL SELECT 'node', node, max(trading_date), NULL, NULL
    FROM market.dispatch_energy_prices GROUP BY ALL
    UNION ALL SELECT 'offer', offer, max(trading_date), trader, max(capacity_mw)
    FROM market.offers GROUP BY ALL
    UNION ALL SELECT 'offer', concat_ws(' ', node, nullif(unit, '')), day, trader, mw
    FROM (
        SELECT node, unit, trader, max(trading_date) AS day,
            max(capacity_mw) FILTER (product = 'energy') AS mw
        FROM market.offer_revisions GROUP BY ALL
    )
    UNION ALL SELECT 'bid', bid, max(trading_date), trader, NULL FROM market.bids GROUP BY ALL
    UNION ALL SELECT 'bid', concat_ws(' ', node, nullif(unit, '')), day, trader, NULL
    FROM (SELECT node, unit, trader, max(trading_date) AS day FROM market.bid_revisions GROUP BY ALL)
    UNION ALL SELECT 'branch', branch, max(trading_date), NULL, max(forward_capacity_mw)
    FROM market.branches GROUP BY ALL
    UNION ALL SELECT 'constraint', constraint_name, max(trading_date), NULL, NULL
    FROM market.constraints GROUP BY ALL
)
SELECT kind, name, max(day), arg_max(trader, (day, trader)), max(mw)::DOUBLE
FROM days WHERE name IS NOT NULL GROUP BY ALL
UNION ALL
SELECT 'trader', trader, max(day), NULL, NULL FROM days WHERE trader IS NOT NULL GROUP BY ALL
