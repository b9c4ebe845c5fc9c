-- The one interval that stands for each half hour, in order of time.
WITH stored AS (
    SELECT *, min(interval_start) OVER (PARTITION BY case_id) AS case_start
    FROM market.intervals
    JOIN meta.interval_sources USING (case_id, interval_start, trading_date, trading_period)
)
SELECT case_id, interval_start, trading_date, trading_period, content_hash
FROM stored
QUALIFY 1 = row_number() OVER (
    PARTITION BY trading_date, trading_period
    ORDER BY
        schedule = 'two-island',
        left(schedule, 3) IN ('NRS', 'PRS', 'WDS'),
        coalesce(published_seconds, 0) DESC,
        case_start DESC,
        interval_start,
        case_id DESC
)
ORDER BY interval_start
