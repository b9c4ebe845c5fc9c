-- Reserve prices and requirements through the day.
SELECT island, reserve_class, trading_period, weighted_avg(price, hours) AS price,
    weighted_avg(required_mw, hours) AS required_mw
FROM results.reserve_prices
JOIN results.interval_hours USING (case_id, interval_start, trading_period)
GROUP BY ALL
ORDER BY ALL
