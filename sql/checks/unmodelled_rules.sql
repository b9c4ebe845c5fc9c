-- Clearing without a rule that was in force would give wrong prices.
SELECT case_id, interval_start, 'rules' AS table_name, 'unmodelled' AS column_name,
    'names a rule in force that offerstack does not model' AS rule, unmodelled AS sample
FROM market.rules
WHERE unmodelled IS NOT NULL;
