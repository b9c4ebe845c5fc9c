-- A dispatch starts within its period. Its prices can be published a little before or after.
WITH times AS (
    SELECT trading_date, trading_period, 'nodal_volumes' AS table_name,
        'dispatch_start' AS column_name, dispatch_start AS instant, 0 AS leeway_minutes
    FROM market.nodal_volumes
    UNION ALL
    SELECT trading_date, trading_period, 'dispatch_energy_prices', 'published_at', published_at, 30
    FROM market.dispatch_energy_prices
    UNION ALL
    SELECT trading_date, trading_period, 'dispatch_reserve_prices', 'published_at', published_at, 30
    FROM market.dispatch_reserve_prices
), placed AS (
    SELECT *,
        (epoch(instant) - epoch(timezone('Pacific/Auckland', trading_date::TIMESTAMP))) / 60
            - 30.0 * trading_period + 30 AS minutes_in
    FROM times
)
SELECT trading_date, trading_period, table_name, column_name,
    concat(
        'must be ', if(leeway_minutes = 0, 'in', 'within half an hour of'),
        ' its trading period (a time with no offset is New Zealand time)'
    ) AS rule,
    instant::VARCHAR AS sample
FROM placed
WHERE minutes_in < -leeway_minutes OR minutes_in >= 30 + leeway_minutes;
