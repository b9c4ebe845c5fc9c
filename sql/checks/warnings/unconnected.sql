-- Real files have demand at nodes with no bus, and vSPD leaves it out.
WITH placed(case_id, interval_start, table_name, node) AS (
    SELECT case_id, interval_start, 'demand', node FROM market.demand WHERE demand_mw <> 0
    UNION ALL SELECT case_id, interval_start, 'offers', node FROM market.offers
    UNION ALL SELECT case_id, interval_start, 'bids', node FROM market.bids
)
SELECT case_id, interval_start, table_name, 'node' AS column_name,
    'has no bus in node_buses' AS rule, 'node=' || coalesce(node, 'null') AS sample
FROM placed ANTI JOIN market.node_buses USING (case_id, interval_start, node);
