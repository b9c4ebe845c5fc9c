-- How much of each day is stored and solved.
SELECT trading_date, coalesce(status, 'not solved') AS status, count(*) AS intervals
FROM market.intervals
LEFT JOIN results.dispatch USING (case_id, interval_start, trading_date)
GROUP BY ALL
ORDER BY ALL
