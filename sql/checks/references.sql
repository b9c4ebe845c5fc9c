-- Names that the market cannot be cleared without.
WITH defined(case_id, interval_start, parent, name) AS (
    SELECT case_id, interval_start, 'buses', bus FROM market.buses
    UNION ALL SELECT case_id, interval_start, 'nodes', node FROM market.nodes
    UNION ALL SELECT case_id, interval_start, 'offers', offer FROM market.offers
    UNION ALL SELECT case_id, interval_start, 'bids', bid FROM market.bids
), used(case_id, interval_start, table_name, column_name, parent, name) AS (
    SELECT case_id, interval_start, 'node_buses', 'node', 'nodes', node FROM market.node_buses
    UNION ALL SELECT case_id, interval_start, 'node_buses', 'bus', 'buses', bus
    FROM market.node_buses
    UNION ALL SELECT case_id, interval_start, 'demand', 'node', 'nodes', node FROM market.demand
    UNION ALL SELECT case_id, interval_start, 'offers', 'node', 'nodes', node FROM market.offers
    UNION ALL SELECT case_id, interval_start, 'bids', 'node', 'nodes', node FROM market.bids
    UNION ALL SELECT case_id, interval_start, 'branches', 'from_bus', 'buses', from_bus
    FROM market.branches WHERE NOT is_open AND forward_capacity_mw > 0
    UNION ALL SELECT case_id, interval_start, 'branches', 'to_bus', 'buses', to_bus
    FROM market.branches WHERE NOT is_open AND forward_capacity_mw > 0
    UNION ALL SELECT case_id, interval_start, 'energy_tranches', 'offer', 'offers', offer
    FROM market.energy_tranches
    UNION ALL SELECT case_id, interval_start, 'reserve_tranches', 'offer', 'offers', offer
    FROM market.reserve_tranches
    UNION ALL SELECT case_id, interval_start, 'bid_tranches', 'bid', 'bids', bid
    FROM market.bid_tranches
)
SELECT case_id, interval_start, table_name, column_name,
    'must be in ' || parent AS rule, column_name || '=' || name AS sample
FROM used ANTI JOIN defined USING (case_id, interval_start, parent, name)
WHERE name IS NOT NULL;
