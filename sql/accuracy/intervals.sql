-- Every stored interval, with its file and the status of its result, if it has one.
SELECT
    case_id,
    interval_start,
    intervals.trading_period,
    origin,
    status,
    intervals.published_seconds AS weight,
    files.name AS file,
    intervals.duration_minutes,
-- include has_reasons
FROM market.intervals
JOIN meta.interval_sources USING (case_id, interval_start)
JOIN meta.files USING (file_id)
LEFT JOIN results.dispatch USING (case_id, interval_start);
