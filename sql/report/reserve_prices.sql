WITH half_hours AS (
    SELECT
        island || ' ' || reserve_class AS series,
        prices.trading_date,
        prices.trading_period,
        weighted_avg(price, coalesce(published_seconds, 60 * duration_minutes)) AS price
    FROM results.reserve_prices AS prices JOIN meta.interval_sources USING (case_id, interval_start)
    WHERE prices.trading_date BETWEEN $first AND $last AND published_seconds IS DISTINCT FROM 0
    GROUP BY ALL
)
SELECT
    series,
    trading_date::TIMESTAMPTZ + to_minutes(if($daily, 0, 30 * (trading_period - 1))) AS start,
    avg(price) AS price,
    min(price) AS low,
    max(price) AS high
FROM half_hours
GROUP BY series, start
ORDER BY series, start
