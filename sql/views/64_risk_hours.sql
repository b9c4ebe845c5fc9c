CREATE OR REPLACE VIEW results.risk_hours AS
WITH counted AS (
    SELECT *, sum(hours) OVER (PARTITION BY trading_date) AS day_hours
    FROM results.interval_hours WHERE has_reasons
)
SELECT
    counted.trading_date,
    island,
    reserve_class,
    risk_setter,
    risk_class,
    risk_type,
    count(*) AS intervals,
    sum(counted.hours) AS hours,
    100 * sum(counted.hours / day_hours) AS time_percent,
    weighted_avg(risk_mw, counted.hours) AS mean_risk_mw,
    max(risk_mw) AS max_risk_mw,
    weighted_avg(shadow_price, counted.hours) AS mean_shadow_price
FROM counted JOIN results.risk_setters USING (case_id, interval_start)
GROUP BY counted.trading_date, island, reserve_class, risk_setter, risk_class, risk_type;

COMMENT ON VIEW results.risk_hours IS 'How long each risk set an island''s need for reserve each day, over interval_hours. Several can do so at once.';
COMMENT ON COLUMN results.risk_hours.island IS 'North Island or South Island. One of: NI, SI.';
COMMENT ON COLUMN results.risk_hours.reserve_class IS 'Fast or sustained instantaneous reserve. One of: FIR, SIR.';
COMMENT ON COLUMN results.risk_hours.risk_setter IS 'The offer or risk group, or HVDC or MANUAL.';
COMMENT ON COLUMN results.risk_hours.risk_class IS 'Contingent event or extended contingent event. One of: CE, ECE.';
COMMENT ON COLUMN results.risk_hours.risk_type IS 'As in risk_setters.';
COMMENT ON COLUMN results.risk_hours.intervals IS 'Intervals in which it set the risk. Unit: count.';
COMMENT ON COLUMN results.risk_hours.hours IS 'Time for which it set the risk. Unit: h.';
COMMENT ON COLUMN results.risk_hours.time_percent IS 'Share of the day''s hours that have reasons stored. Unit: %.';
COMMENT ON COLUMN results.risk_hours.mean_risk_mw IS 'Mean size over that time. Unit: MW.';
COMMENT ON COLUMN results.risk_hours.max_risk_mw IS 'Largest size. Unit: MW.';
COMMENT ON COLUMN results.risk_hours.mean_shadow_price IS 'Mean cost of covering one more MW of it. Unit: $/MWh.';
