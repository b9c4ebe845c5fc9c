SELECT
    node AS series,
    trading_date::TIMESTAMPTZ + to_minutes(if($daily, 0, 30 * (trading_period - 1))) AS start,
    count(*) AS half_hours,
    avg(price) AS price,
    min(price) AS low,
    max(price) AS high
FROM results.period_prices
WHERE trading_date BETWEEN $first AND $last AND list_contains($nodes, node)
GROUP BY series, start
ORDER BY series, start
