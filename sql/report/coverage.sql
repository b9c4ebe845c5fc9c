SELECT
    origin,
    schedule,
    min(intervals.trading_date) AS first_day,
    max(intervals.trading_date) AS last_day,
    count(*) AS intervals,
    count(*) FILTER (status IN ('optimal', 'feasible')) AS solved,
    count(*) FILTER (status = 'feasible') AS unproved,
    count(*) FILTER (status NOT IN ('optimal', 'feasible')) AS failed,
    count(*) FILTER (status IS NULL) AS not_yet_solved
FROM market.intervals LEFT JOIN results.dispatch USING (case_id, interval_start)
WHERE intervals.trading_date BETWEEN $first AND $last
GROUP BY origin, schedule
ORDER BY first_day, origin, schedule
