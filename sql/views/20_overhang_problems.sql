CREATE OR REPLACE VIEW results.overhang_problems AS
SELECT
    case_id,
    interval_start,
    merit.trading_date,
    merit.trading_period,
    island,
    reserve_class,
    paid.epsilon_mw,
    intervals.duration_minutes / 60 AS hours,
    merit.required_mw,
    merit.clearing_price,
    merit.clearing_price * merit.required_mw AS procurement_per_hour,
    merit.overhang_mw AS current_overhang_mw,
    selected.overhang_mw AS intelligent_overhang_mw,
    paid.overhang_mw AS payments_overhang_mw,
    paid.payments_per_hour,
    coalesce(
        nullif(merit.status, 'optimal'), nullif(selected.status, 'optimal'), paid.status, 'optimal'
    ) AS status,
    dispatch.status IS DISTINCT FROM 'feasible' AS is_proved,
    joint.status AS co_optimised_status,
    joint.overhang_mw AS co_optimised_overhang_mw,
    if(joint.overhang_mw IS NULL, NULL, joint.clearing_price) AS co_optimised_price,
    joint.payments_per_hour AS make_whole_per_hour
FROM (SELECT * EXCLUDE (epsilon_mw) FROM results.overhang WHERE method = 'current') AS merit
JOIN (SELECT * EXCLUDE (epsilon_mw) FROM results.overhang WHERE method = 'intelligent') AS selected
    USING (case_id, interval_start, island, reserve_class)
LEFT JOIN (FROM results.overhang WHERE method = 'payments') AS paid
    USING (case_id, interval_start, island, reserve_class)
LEFT JOIN (FROM results.overhang WHERE method = 'co_optimised') AS joint
    USING (case_id, interval_start, island, reserve_class, epsilon_mw)
JOIN meta.interval_sources AS intervals USING (case_id, interval_start)
LEFT JOIN results.dispatch USING (case_id, interval_start);

COMMENT ON VIEW results.overhang_problems IS 'The overhang models side by side: one row for each interval, island, reserve class and epsilon. The figures of a model that did not solve are null.';
COMMENT ON COLUMN results.overhang_problems.island IS 'North Island or South Island. One of: NI, SI.';
COMMENT ON COLUMN results.overhang_problems.reserve_class IS 'Fast or sustained instantaneous reserve. One of: FIR, SIR.';
COMMENT ON COLUMN results.overhang_problems.epsilon_mw IS 'Most overhang that the payments model allows. Null: that model was not run. Unit: MW.';
COMMENT ON COLUMN results.overhang_problems.hours IS 'Length of the interval. Unit: h.';
COMMENT ON COLUMN results.overhang_problems.required_mw IS 'Reserve that the responses must cover. Unit: MW.';
COMMENT ON COLUMN results.overhang_problems.clearing_price IS 'The price that current, intelligent and payments hold fixed. Unit: $/MWh.';
COMMENT ON COLUMN results.overhang_problems.procurement_per_hour IS 'The requirement at the clearing price. Unit: $/h.';
COMMENT ON COLUMN results.overhang_problems.current_overhang_mw IS 'Overhang in merit order. Unit: MW.';
COMMENT ON COLUMN results.overhang_problems.intelligent_overhang_mw IS 'Overhang after intelligent selection. Unit: MW.';
COMMENT ON COLUMN results.overhang_problems.payments_overhang_mw IS 'Overhang after constrained on and off payments. Unit: MW.';
COMMENT ON COLUMN results.overhang_problems.payments_per_hour IS 'Constrained on and off payments. Unit: $/h.';
COMMENT ON COLUMN results.overhang_problems.status IS 'optimal, or the status of the first of current, intelligent and payments that did not solve.';
COMMENT ON COLUMN results.overhang_problems.is_proved IS 'False if the dispatch that it comes from is feasible: physical, but not proved the cheapest.';
COMMENT ON COLUMN results.overhang_problems.co_optimised_status IS 'The status in results.co_optimised, which has the cost of the whole interval. Null: not run with this epsilon.';
COMMENT ON COLUMN results.overhang_problems.co_optimised_overhang_mw IS 'Overhang after the market is cleared again. Unit: MW.';
COMMENT ON COLUMN results.overhang_problems.co_optimised_price IS 'The reserve price after the market is cleared again. Unit: $/MWh.';
COMMENT ON COLUMN results.overhang_problems.make_whole_per_hour IS 'Payments at that price to the interruptible load of this island and class. Unit: $/h.';
