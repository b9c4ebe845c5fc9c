CREATE OR REPLACE VIEW results.overhang_methods AS
WITH intervals AS (
    SELECT
        case_id,
        interval_start,
        epsilon_mw,
        any_value(counted.hours) AS hours,
        count(counted.hours) > 0
            AND bool_and(status = 'optimal' AND co_optimised_status IN ('optimal', 'feasible'))
            AS is_compared,
        bool_and(problems.is_proved) AS is_proved,
        sum(procurement_per_hour) AS procurement,
        sum(payments_per_hour) AS payments,
        list(current_overhang_mw) AS current_mw,
        list(intelligent_overhang_mw) AS intelligent_mw,
        list(payments_overhang_mw) AS payments_mw,
        list(co_optimised_overhang_mw) AS co_optimised_mw
    FROM results.overhang_problems AS problems
    LEFT JOIN results.interval_hours AS counted USING (case_id, interval_start)
    WHERE co_optimised_status IS NOT NULL
    GROUP BY ALL
), methods AS (
    SELECT
        epsilon_mw,
        hours,
        is_compared,
        procurement,
        unnest([1, 2, 3, 4]) AS place,
        unnest(['current', 'intelligent', 'payments', 'co_optimised']) AS method,
        unnest([current_mw, intelligent_mw, payments_mw, co_optimised_mw]) AS overhangs,
        unnest([0, 0, payments, cost_per_hour]) AS cost,
        unnest([0, 0, payments, make_whole_per_hour]) AS paid,
        unnest([0, 0, 0, reserve_bill_change_per_hour]) AS reserve_bill,
        unnest([0, 0, 0, energy_bill_change_per_hour]) AS energy_bill,
        unnest([is_proved, is_proved, is_proved, status = 'optimal']) AS is_method_proved
    FROM intervals
    JOIN results.co_optimised USING (case_id, interval_start, epsilon_mw)
)
SELECT
    epsilon_mw,
    method,
    count(*) FILTER (is_compared) AS intervals,
    sum(len(list_filter(overhangs, lambda mw: mw > 0))) FILTER (is_compared)::BIGINT
        AS with_overhang,
    max(list_max(overhangs)) FILTER (is_compared) AS max_overhang_mw,
    sum(cost * hours) FILTER (is_compared) AS cost_dollars,
    100 * cost_dollars / nullif(sum(procurement * hours) FILTER (is_compared), 0)
        AS cost_increase_percent,
    sum(paid * hours) FILTER (is_compared) AS payments_dollars,
    sum(reserve_bill * hours) FILTER (is_compared) AS reserve_bill_change_dollars,
    sum(energy_bill * hours) FILTER (is_compared) AS energy_bill_change_dollars,
    count(*) FILTER (is_compared AND NOT is_method_proved) AS unproved,
    count(*) FILTER (NOT is_compared) AS left_out
FROM methods
GROUP BY epsilon_mw, place, method
ORDER BY epsilon_mw, place;

COMMENT ON VIEW results.overhang_methods IS 'The four overhang methods compared, for each epsilon that was co-optimised. All four rows cover the same intervals: those of interval_hours, for its hours, in which every method has an answer for both islands and both classes.';
COMMENT ON COLUMN results.overhang_methods.epsilon_mw IS 'Most overhang that payments and co_optimised allow in each island and class. Unit: MW.';
COMMENT ON COLUMN results.overhang_methods.method IS 'One of: current, intelligent, payments, co_optimised.';
COMMENT ON COLUMN results.overhang_methods.intervals IS 'Intervals compared. Each has four problems. Unit: count.';
COMMENT ON COLUMN results.overhang_methods.with_overhang IS 'Problems in which the method leaves any overhang. Unit: count.';
COMMENT ON COLUMN results.overhang_methods.max_overhang_mw IS 'Largest overhang that it leaves. Unit: MW.';
COMMENT ON COLUMN results.overhang_methods.cost_dollars IS 'What the method costs, at offer prices. For payments, that is the payments. Unit: $.';
COMMENT ON COLUMN results.overhang_methods.cost_increase_percent IS 'The cost over the original requirement x clearing price x hours. Unit: %.';
COMMENT ON COLUMN results.overhang_methods.payments_dollars IS 'Constrained on and off payments, at the method''s own prices. Not to be added to the cost. Unit: $.';
COMMENT ON COLUMN results.overhang_methods.reserve_bill_change_dollars IS 'Rise in requirement x reserve price, without the payments. Unit: $.';
COMMENT ON COLUMN results.overhang_methods.energy_bill_change_dollars IS 'Rise in energy price x original load. Unit: $.';
COMMENT ON COLUMN results.overhang_methods.unproved IS 'Compared intervals in which the dispatch that the method uses is not proved the cheapest. Unit: count.';
COMMENT ON COLUMN results.overhang_methods.left_out IS 'Intervals that were co-optimised, but in which some method has no answer, or whose time another case stands for. Unit: count.';
