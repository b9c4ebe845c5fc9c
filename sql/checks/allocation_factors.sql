-- A node's power must all go somewhere. Published factors are rounded.
SELECT case_id, interval_start, 'node_buses' AS table_name, 'allocation_factor' AS column_name,
    'must sum to 1 for each node' AS rule,
    concat('node=', node, ', sum=', round(sum(allocation_factor), 6)) AS sample
FROM market.node_buses
GROUP BY case_id, interval_start, node
HAVING abs(sum(allocation_factor) - 1) > 0.001;
