-- One row for each input that has been read, the latest last, and how the store agrees with it.
WITH stored_days AS (
    SELECT trading_date, count(*) AS stored FROM meta.interval_sources GROUP BY ALL
), held_days AS (
    SELECT held.file_id, held.trading_date, count(*) AS intervals,
        count(sources.file_id) FILTER (is_valid) AS matched
    FROM meta.file_intervals AS held
    LEFT JOIN meta.interval_sources AS sources USING (case_id, interval_start, content_hash)
    GROUP BY ALL
), agreement AS (
    SELECT file_id, sum(intervals) AS intervals, bool_and(matched = intervals) AS is_all_stored,
        bool_and(matched IS NOT DISTINCT FROM stored) AS fills_its_days
    FROM held_days LEFT JOIN stored_days USING (trading_date)
    GROUP BY ALL
)
SELECT sha256, file_id, path, name, size_bytes, saved_at, runs.started_at, read_by, rules_version,
    coalesce(intervals, 0),
    coalesce(is_all_stored AND files.outcome = 'ingested', false),
    coalesce(fills_its_days, false),
    count(*) OVER (PARTITION BY input) > 1
FROM meta.files
JOIN meta.file_versions USING (file_id)
LEFT JOIN agreement USING (file_id)
LEFT JOIN meta.runs USING (run_id)
WHERE files.outcome <> 'refused'
ORDER BY read_at;
