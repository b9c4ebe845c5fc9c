-- vSPD leaves out the load and generation of a node that has buses but no share of any.
SELECT case_id, interval_start, 'node_buses' AS table_name, 'allocation_factor' AS column_name,
    'is 0 for every bus of the node' AS rule, 'node=' || node AS sample
FROM market.node_buses
GROUP BY case_id, interval_start, node
HAVING bool_and(allocation_factor = 0);
