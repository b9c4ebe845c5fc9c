-- A block with no price would leave load unserved for nothing.
SELECT case_id, interval_start, 'energy_scarcity' AS table_name, 'price' AS column_name,
    'must be given, for the node or nationally, where a block has a size' AS rule,
    concat('node=', coalesce(node, 'null'), ', block=', block) AS sample
FROM market.energy_scarcity
ANTI JOIN (
    SELECT case_id, interval_start, block FROM market.energy_scarcity
    WHERE node IS NULL AND price IS NOT NULL
) USING (case_id, interval_start, block)
WHERE price IS NULL AND coalesce(quantity_mw, load_share) > 0;
