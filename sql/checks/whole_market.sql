-- Every interval needs a place, supply and load. A market of one bus needs no branches.
WITH needed(table_name, column_name) AS (
    VALUES ('buses', 'bus'), ('nodes', 'node'), ('node_buses', 'node'), ('offers', 'offer'),
        ('energy_tranches', 'offer'), ('demand', 'node')
), present(case_id, interval_start, table_name) AS (
    SELECT case_id, interval_start, 'buses' FROM market.buses
    UNION SELECT case_id, interval_start, 'nodes' FROM market.nodes
    UNION SELECT case_id, interval_start, 'node_buses' FROM market.node_buses
    UNION SELECT case_id, interval_start, 'offers' FROM market.offers
    UNION SELECT case_id, interval_start, 'energy_tranches' FROM market.energy_tranches
    UNION SELECT case_id, interval_start, 'demand' FROM market.demand
)
SELECT case_id, interval_start, table_name, column_name,
    'must have a row in each interval' AS rule, 'no rows' AS sample
FROM (FROM market.intervals, needed) ANTI JOIN present USING (case_id, interval_start, table_name);
