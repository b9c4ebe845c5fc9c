CREATE OR REPLACE VIEW results.battery_sizes AS
WITH sizes AS (
    SELECT
        study, kind, policy_id, size, power_mw, capacity_mwh AS energy_mwh,
        count(*) FILTER (status <> 'left_out') AS days,
        count(*) FILTER (status = 'failed') AS failed_days,
        sum(half_hours)::BIGINT AS half_hours,
        sum(profit_dollars) AS profit,
        sum(sold_mwh) AS sold,
        arg_max(end_mwh, trading_date) AS final_charge_mwh
    FROM results.daily_outcomes
    SEMI JOIN (FROM meta.studies WHERE contains(settings, '"battery":{')) USING (study)
    GROUP BY ALL
),
means AS (
    SELECT *, if(failed_days = 0, 2 * profit / nullif(half_hours, 0), NULL) AS mean FROM sizes
)
SELECT
    study, kind, policy_id, size, power_mw, energy_mwh, days, failed_days, half_hours,
    if(failed_days = 0, profit, NULL) AS profit_dollars,
    mean AS profit_per_hour,
    24 * mean / power_mw AS profit_per_mw_day,
    24 * (mean - lag(mean, 1, 0) OVER rising) / (power_mw - lag(power_mw, 1, 0) OVER rising)
        AS added_per_mw_day,
    48 * sold / nullif(half_hours, 0) / energy_mwh AS cycles_per_day,
    final_charge_mwh
FROM means
WINDOW rising AS (PARTITION BY study, policy_id ORDER BY size)
ORDER BY study, policy_id, size;

COMMENT ON VIEW results.battery_sizes IS 'The profit of a battery against its size. Each policy is fitted again for each size, and every figure comes from clearing the full market in each test half hour. Profit is after wear, and before any capital or fixed cost.';
COMMENT ON COLUMN results.battery_sizes.study IS 'The name in the study file.';
COMMENT ON COLUMN results.battery_sizes.kind IS 'How the stacks of the policy were chosen.';
COMMENT ON COLUMN results.battery_sizes.policy_id IS 'The policy.';
COMMENT ON COLUMN results.battery_sizes.size IS 'The multiple of the battery in the study file. Unit: ratio.';
COMMENT ON COLUMN results.battery_sizes.power_mw IS 'Its power. Unit: MW.';
COMMENT ON COLUMN results.battery_sizes.energy_mwh IS 'Its most charge. Unit: MWh.';
COMMENT ON COLUMN results.battery_sizes.days IS 'Days traded. Unit: count.';
COMMENT ON COLUMN results.battery_sizes.failed_days IS 'Those in which a half hour failed. With any, the profits are null. Unit: count.';
COMMENT ON COLUMN results.battery_sizes.half_hours IS 'Half hours that have figures. Unit: count.';
COMMENT ON COLUMN results.battery_sizes.profit_dollars IS 'Profit over the whole test. Unit: $.';
COMMENT ON COLUMN results.battery_sizes.profit_per_hour IS 'Its mean. Unit: $/h.';
COMMENT ON COLUMN results.battery_sizes.profit_per_mw_day IS 'Profit in 24 hours traded, for each MW of power. Unit: $/MW.';
COMMENT ON COLUMN results.battery_sizes.added_per_mw_day IS 'The same for the MW that it has beyond the next smaller size. Unit: $/MW.';
COMMENT ON COLUMN results.battery_sizes.cycles_per_day IS 'MWh sold in 24 hours traded, over its most charge. Unit: ratio.';
COMMENT ON COLUMN results.battery_sizes.final_charge_mwh IS 'The charge at the end of the test. Profit has its cost, and gives it no value. Unit: MWh.';
