CREATE OR REPLACE VIEW results.period_prices AS
WITH inputs AS (
    FROM meta.file_intervals JOIN meta.file_versions USING (file_id)
), set_aside AS (
    -- A later version of the same input speaks for every half hour that it has a valid interval in.
    SELECT bad.* FROM (FROM inputs WHERE NOT is_valid) AS bad
    ANTI JOIN meta.interval_sources USING (case_id, interval_start)
    ANTI JOIN (FROM inputs WHERE is_valid) AS later
        ON later.input = bad.input AND (later.standing, later.file_id) > (bad.standing, bad.file_id)
        AND later.trading_date = bad.trading_date AND later.trading_period = bad.trading_period
), intervals AS (
    SELECT
        case_id,
        interval_start,
        trading_date,
        trading_period,
        coalesce(published_seconds, 60 * duration_minutes) AS weight,
-- include schedule_rank
    FROM (FROM meta.interval_sources UNION ALL BY NAME FROM set_aside)
    QUALIFY rank() OVER (PARTITION BY trading_date, trading_period ORDER BY schedule_rank) = 1
), complete AS (
    SELECT intervals.*, status FROM intervals
    LEFT JOIN results.dispatch USING (case_id, interval_start)
    WHERE weight IS DISTINCT FROM 0
    QUALIFY bool_and(coalesce(status IN ('optimal', 'feasible'), false))
        OVER (PARTITION BY intervals.trading_date, intervals.trading_period)
)
SELECT
    complete.trading_date,
    complete.trading_period,
    node,
    sum(price * weight) / sum(weight) AS price,
    sum(weight) AS seconds,
    count(DISTINCT case_id)::INTEGER AS cases,
    bool_and(is_forecast) AS is_forecast,
    bool_and(status = 'optimal') AS is_proved
FROM complete JOIN results.node_prices USING (case_id, interval_start)
GROUP BY complete.trading_date, complete.trading_period, node;

COMMENT ON VIEW results.period_prices IS 'Half-hour energy prices: the mean of node prices, weighted by how long each stood. Where there is final pricing (FP), it alone counts; the two-island case counts only where there is nothing else. A half hour has no row if all its weights are zero, or if a weighted interval of it is unsolved, failed, or was set aside with no stored version.';
COMMENT ON COLUMN results.period_prices.node IS 'Pricing node.';
COMMENT ON COLUMN results.period_prices.price IS 'Mean of the prices at the node, weighted by published_seconds or, where that is null, by the length of the interval. Unit: $/MWh.';
COMMENT ON COLUMN results.period_prices.seconds IS 'Sum of the weights: 1800 for a whole half hour, less if the store has only part of it or the node is absent from some intervals, more if cases overlap. Unit: s.';
COMMENT ON COLUMN results.period_prices.cases IS 'How many cases the price is made from.';
COMMENT ON COLUMN results.period_prices.is_forecast IS 'It comes from forecast schedules (NRSS, NRSL, WDS), which count only where the half hour has no other kind.';
COMMENT ON COLUMN results.period_prices.is_proved IS 'Every interval behind it is optimal. False if one is feasible: physical, but not proved the cheapest.';
