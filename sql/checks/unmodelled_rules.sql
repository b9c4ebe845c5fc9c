-- Clearing without a rule that was in force would give wrong prices.
SELECT case_id, interval_start, 'rules' AS table_name, 'unmodelled' AS column_name,
    CASE WHEN unmodelled = unknown_inputs
        THEN 'names data that offerstack does not know, perhaps of newer market rules '
            || '(upgrade, or pass --allow-unmodelled to clear without it)'
        ELSE 'names a rule in force that offerstack does not model'
    END AS rule,
    unmodelled AS sample
FROM market.rules
WHERE unmodelled IS NOT NULL;
