CREATE OR REPLACE VIEW results.battery_sizes AS
WITH sizes AS (
    SELECT
        study, kind, policy_id, size, power_mw, capacity_mwh AS energy_mwh,
        count(*) FILTER (status <> 'left_out') AS days,
        count(*) FILTER (status = 'failed') AS failed_days,
        sum(half_hours)::BIGINT AS half_hours,
        sum(profit_dollars) AS earned,
        sum(sold_mwh) AS sold,
        arg_min(start_mwh, trading_date) AS first_charge_mwh,
        arg_max(end_mwh, trading_date) AS final_charge_mwh
    FROM results.daily_outcomes
    SEMI JOIN (FROM meta.studies WHERE contains(settings, '"battery":{')) USING (study)
    GROUP BY ALL
),
whole AS (
    SELECT
        *, if(failed_days = 0 AND days = max(days) OVER (PARTITION BY study), earned, NULL) AS profit,
        profit / nullif(days, 0) AS daily
    FROM sizes
)
SELECT
    study, whole.kind, policy_id, size, power_mw, energy_mwh, days, failed_days, half_hours,
    profit AS profit_dollars,
    2 * profit / nullif(half_hours, 0) AS profit_per_hour,
    daily AS profit_per_day,
    daily / power_mw AS profit_per_mw_day,
    (daily - lag(daily, 1, 0) OVER rising) / (power_mw - lag(power_mw, 1, 0) OVER rising)
        AS added_per_mw_day,
    sold / nullif(days, 0) / energy_mwh AS cycles_per_day,
    first_charge_mwh, final_charge_mwh,
    outcome AS last_run
FROM whole JOIN meta.studies USING (study) LEFT JOIN meta.runs USING (run_id)
WINDOW rising AS (PARTITION BY study, policy_id ORDER BY size)
ORDER BY study, policy_id, size;

COMMENT ON VIEW results.battery_sizes IS 'The profit of a battery against its size. Each policy is fitted again for each size, and every figure comes from clearing the full market in each test half hour. Profit is after wear, and before any capital or fixed cost.';
COMMENT ON COLUMN results.battery_sizes.study IS 'The name in the study file.';
COMMENT ON COLUMN results.battery_sizes.kind IS 'How the stacks of the policy were chosen.';
COMMENT ON COLUMN results.battery_sizes.policy_id IS 'The policy.';
COMMENT ON COLUMN results.battery_sizes.size IS 'The multiple of the battery in the study file. Unit: ratio.';
COMMENT ON COLUMN results.battery_sizes.power_mw IS 'Its power. Unit: MW.';
COMMENT ON COLUMN results.battery_sizes.energy_mwh IS 'Its most charge. Unit: MWh.';
COMMENT ON COLUMN results.battery_sizes.days IS 'Days traded, in whole or in part. With fewer than another row of the study, the profits are null. Unit: count.';
COMMENT ON COLUMN results.battery_sizes.failed_days IS 'Those in which a half hour failed. With any, the profits are null. Unit: count.';
COMMENT ON COLUMN results.battery_sizes.half_hours IS 'Half hours that have figures. Unit: count.';
COMMENT ON COLUMN results.battery_sizes.profit_dollars IS 'Profit over the whole test. Unit: $.';
COMMENT ON COLUMN results.battery_sizes.profit_per_hour IS 'Its mean over the half hours traded. Unit: $/h.';
COMMENT ON COLUMN results.battery_sizes.profit_per_day IS 'Its mean over the days traded. A half hour of rest earns nothing. Unit: $.';
COMMENT ON COLUMN results.battery_sizes.profit_per_mw_day IS 'Profit in a day, for each MW of power. Unit: $/MW.';
COMMENT ON COLUMN results.battery_sizes.added_per_mw_day IS 'The same for the MW that it has beyond the next smaller size. Unit: $/MW.';
COMMENT ON COLUMN results.battery_sizes.cycles_per_day IS 'MWh sold in a day, over its most charge. Unit: ratio.';
COMMENT ON COLUMN results.battery_sizes.first_charge_mwh IS 'The charge at the start of the test, which costs nothing. Unit: MWh.';
COMMENT ON COLUMN results.battery_sizes.final_charge_mwh IS 'The charge at the end of the test. Profit has its cost, and gives it no value. Unit: MWh.';
COMMENT ON COLUMN results.battery_sizes.last_run IS 'How the last run of the study ended. Unless it is done, days may be missing, and a clairvoyant that is cut short is no bound.';
