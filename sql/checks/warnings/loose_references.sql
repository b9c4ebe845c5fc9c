-- Names of things that are absent from the interval. vSPD ignores these rows, and so do we.
WITH defined(case_id, interval_start, parent, name) AS (
    SELECT case_id, interval_start, 'nodes', node FROM market.nodes
    UNION ALL SELECT case_id, interval_start, 'branches', branch FROM market.branches
    UNION ALL SELECT case_id, interval_start, 'offers', offer FROM market.offers
    UNION ALL SELECT case_id, interval_start, 'bids', bid FROM market.bids
    UNION ALL SELECT case_id, interval_start, kind || ' constraints', constraint_name
    FROM market.constraints
), used(case_id, interval_start, table_name, column_name, parent, name) AS (
    SELECT case_id, interval_start, 'nodes', 'transfer_node', 'nodes', transfer_node
    FROM market.nodes
    UNION ALL SELECT case_id, interval_start, 'energy_scarcity', 'node', 'nodes', node
    FROM market.energy_scarcity
    UNION ALL SELECT case_id, interval_start, 'offers', 'primary_offer', 'offers', primary_offer
    FROM market.offers
    UNION ALL SELECT case_id, interval_start, 'risk_groups', 'name',
        if(member = 'offer', 'offers', 'branches'), name
    FROM market.risk_groups
    UNION ALL SELECT case_id, interval_start, 'constraint_terms', 'constraint_name',
        kind || ' constraints', constraint_name
    FROM market.constraint_terms
    UNION ALL SELECT case_id, interval_start, 'constraint_terms', 'name',
        CASE WHEN term IN ('generation', 'reserve') THEN 'offers'
            WHEN term = 'purchase' THEN 'bids' ELSE 'branches' END,
        name
    FROM market.constraint_terms WHERE term <> 'variable'
)
SELECT case_id, interval_start, table_name, column_name,
    'is not in ' || parent AS rule, column_name || '=' || name AS sample
FROM used ANTI JOIN defined USING (case_id, interval_start, parent, name)
WHERE name IS NOT NULL;
