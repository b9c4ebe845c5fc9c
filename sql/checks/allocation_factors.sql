-- A node's power must all go somewhere. Published factors are rounded.
-- vSPD's files give none to a node that is split and on neither main grid, which is a warning.
WITH off_grid AS (
    SELECT case_id, interval_start, bus, true AS is_off_grid
    FROM market.buses
    SEMI JOIN (FROM market.intervals WHERE origin LIKE 'vspd-%') USING (case_id, interval_start)
    WHERE electrical_island NOT IN (1, 2)
)
SELECT case_id, interval_start, 'node_buses' AS table_name, 'allocation_factor' AS column_name,
    'must sum to 1 for each node' AS rule,
    concat('node=', node, ', sum=', round(sum(allocation_factor), 6)) AS sample
FROM market.node_buses
LEFT JOIN off_grid USING (case_id, interval_start, bus)
GROUP BY case_id, interval_start, node
HAVING abs(sum(allocation_factor) - 1) > 0.001
    AND NOT bool_and(is_off_grid IS NOT NULL AND allocation_factor = 0);
