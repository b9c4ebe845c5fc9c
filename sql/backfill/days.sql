-- One row for each trading day with stored intervals, leaving out forecasts and generated data.
SELECT
    intervals.trading_date,
    count(DISTINCT intervals.trading_period) AS periods,
    count(DISTINCT intervals.trading_period) FILTER (status IN ('optimal', 'feasible'))
        AS priced_periods,
    count(*) FILTER (status IN ('optimal', 'feasible')) = count(*) AS is_all_priced
FROM market.intervals
LEFT JOIN results.dispatch USING (case_id, interval_start)
WHERE origin IS DISTINCT FROM $generated AND left(schedule, 3) NOT IN ('NRS', 'PRS', 'WDS')
GROUP BY intervals.trading_date;
