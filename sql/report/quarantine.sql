SELECT
    path AS "Input",
    table_name AS "Table",
    column_name AS "Column",
    rule AS "Rule",
    count(*) AS "Intervals",
    min(trading_date) AS "First day",
    sum(bad_rows)::BIGINT AS "Bad rows",
    min(sample_values) AS "Example"
FROM meta.quarantine
WHERE trading_date IS NULL OR trading_date BETWEEN $first AND $last
GROUP BY file_id, path, table_name, column_name, rule
ORDER BY file_id DESC, table_name, column_name, rule
