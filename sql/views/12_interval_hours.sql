CREATE OR REPLACE VIEW results.interval_hours AS
WITH intervals AS (
    SELECT
        case_id,
        interval_start,
        sources.trading_date,
        sources.trading_period,
        status,
        coalesce(status IN ('optimal', 'feasible'), false) AS is_priced,
        coalesce(published_seconds, 60 * duration_minutes) AS seconds,
        60 * duration_minutes AS length,
-- include schedule_rank
    FROM meta.interval_sources AS sources
    LEFT JOIN results.dispatch USING (case_id, interval_start)
    QUALIFY rank() OVER (
        PARTITION BY sources.trading_date, sources.trading_period
        ORDER BY schedule_rank
    ) = 1
), weighted AS (
    SELECT *, if(max(seconds) OVER half_hour > 0, seconds, length) AS weight
    FROM intervals
    WINDOW half_hour AS (PARTITION BY trading_date, trading_period)
)
SELECT
    case_id,
    interval_start,
    trading_date,
    trading_period,
    weight / sum(weight) FILTER (is_priced) OVER half_hour
        * least(sum(weight) OVER half_hour, 1800) / 3600 AS hours,
    is_forecast,
    status = 'optimal' AS is_proved,
    bool_and(is_priced) OVER half_hour AS is_whole,
-- include has_reasons
FROM weighted
WHERE weight > 0
WINDOW half_hour AS (PARTITION BY trading_date, trading_period)
QUALIFY is_priced;

COMMENT ON VIEW results.interval_hours IS 'The priced intervals that count in sums over time, and the hours that each stands for. Schedules are chosen and weighted as in period_prices, so no time counts twice. Where all of a half hour''s weights are zero, the lengths of its intervals are used.';
COMMENT ON COLUMN results.interval_hours.hours IS 'Its share of the time that the store holds of its half hour. Multiply MW by it for MWh, and $/h for $. Unit: h.';
COMMENT ON COLUMN results.interval_hours.is_forecast IS 'It is from a forecast schedule (NRSS, NRSL, WDS), and the half hour has no other kind.';
COMMENT ON COLUMN results.interval_hours.is_proved IS 'False if it is feasible: physical, but not proved the cheapest.';
COMMENT ON COLUMN results.interval_hours.is_whole IS 'False if it also stands for intervals of its half hour that have no prices, as after a backfill with --half-hourly.';
COMMENT ON COLUMN results.interval_hours.has_reasons IS 'False if it was solved before reasons were stored. Its next backfill adds them.';
