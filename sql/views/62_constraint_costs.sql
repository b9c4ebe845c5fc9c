CREATE OR REPLACE VIEW results.constraint_costs AS
SELECT
    counted.trading_date,
    kind,
    name,
    count(*) AS intervals,
    sum(counted.hours) AS hours,
    weighted_avg(shadow_price, counted.hours) AS mean_shadow_price,
    arg_max(shadow_price, abs(shadow_price)) AS peak_shadow_price,
    sum(shadow_price * counted.hours) AS dollars_per_mw,
    sum(shadow_price * value_mw * counted.hours) FILTER (kind IN ('branch', 'branch_constraint'))
        AS congestion_dollars
FROM results.interval_hours AS counted
JOIN results.binding_constraints USING (case_id, interval_start)
GROUP BY counted.trading_date, kind, name;

COMMENT ON VIEW results.constraint_costs IS 'How long each limit bound each day, and what it cost, over interval_hours. What removing it would save takes a what-if study.';
COMMENT ON COLUMN results.constraint_costs.kind IS 'As in binding_constraints.';
COMMENT ON COLUMN results.constraint_costs.name IS 'The branch, constraint, offer or limit.';
COMMENT ON COLUMN results.constraint_costs.intervals IS 'Intervals in which it bound. Unit: count.';
COMMENT ON COLUMN results.constraint_costs.hours IS 'Time for which it bound. Unit: h.';
COMMENT ON COLUMN results.constraint_costs.mean_shadow_price IS 'Mean over that time. Unit: $/MWh.';
COMMENT ON COLUMN results.constraint_costs.peak_shadow_price IS 'The furthest from zero. Unit: $/MWh.';
COMMENT ON COLUMN results.constraint_costs.dollars_per_mw IS 'What a limit one MW higher would have saved, at the margin. Unit: $/MW.';
COMMENT ON COLUMN results.constraint_costs.congestion_dollars IS 'Shadow price x MW x hours: the rentals that it caused. Null but for branches and branch constraints. Unit: $.';
