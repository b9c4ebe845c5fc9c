-- Periods count elapsed half hours from midnight, so a day has 46 or 50 when the clocks change.
WITH local AS (
    SELECT *, timezone('Pacific/Auckland', interval_start)::DATE AS day FROM market.intervals
), expected AS (
    SELECT *,
        (epoch_ms(interval_start) - epoch_ms(timezone('Pacific/Auckland', day::TIMESTAMP)))
            // 1800000 + 1 AS period
    FROM local
)
SELECT case_id, interval_start, 'intervals' AS table_name,
    if(trading_date <> day, 'trading_date', 'trading_period') AS column_name,
    'must agree with interval_start' AS rule,
    format('{} period {}, but it starts in {} period {}', trading_date, trading_period, day, period)
        AS sample
FROM expected
WHERE trading_date <> day OR trading_period <> period;
