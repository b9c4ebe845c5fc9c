-- Each day's load-weighted price.
SELECT trading_date, weighted_avg(price, load_mw * hours) AS price
FROM results.node_prices
JOIN results.interval_hours USING (case_id, interval_start, trading_date)
WHERE load_mw > 0
GROUP BY trading_date
ORDER BY trading_date
