-- Each input, with the rules that any of its intervals broke.
SELECT files.path, outcome, table_name, column_name, rule,
    count(DISTINCT (case_id, interval_start)) FILTER (rule IS NOT NULL) AS intervals
FROM meta.files
LEFT JOIN meta.quarantine USING (file_id)
GROUP BY ALL
ORDER BY ALL
