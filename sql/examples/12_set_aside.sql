-- Each input, with the rules that any of its intervals broke.
SELECT files.path, outcome, table_name, column_name, rule, count(rule) AS intervals
FROM meta.files
LEFT JOIN meta.quarantine USING (file_id)
GROUP BY ALL
ORDER BY ALL
