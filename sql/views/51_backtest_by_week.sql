CREATE OR REPLACE VIEW results.backtest_by_week AS
SELECT
    study, kind, policy_id, baseline_id, week_start,
    count(DISTINCT trading_date) AS days,
    avg(recorded_price) AS mean_recorded_price,
    count(gain_per_hour) AS pairs,
    count(*) - count(gain_per_hour) AS unpaired,
    avg(gain_per_hour) AS gain_per_hour,
    sum(gain_per_hour) / 2 AS gain_dollars
FROM results.backtest_gains
GROUP BY study, kind, policy_id, baseline_id, week_start
ORDER BY study, policy_id, baseline_id, week_start;

COMMENT ON VIEW results.backtest_by_week IS 'The gain of each policy of a back-test over each baseline, week by week.';
COMMENT ON COLUMN results.backtest_by_week.study IS 'The name in the study file.';
COMMENT ON COLUMN results.backtest_by_week.kind IS 'How the stacks of the policy were chosen.';
COMMENT ON COLUMN results.backtest_by_week.policy_id IS 'The policy.';
COMMENT ON COLUMN results.backtest_by_week.baseline_id IS 'The policy that it is compared with.';
COMMENT ON COLUMN results.backtest_by_week.week_start IS 'First day of the week, counting weeks from the first day traded.';
COMMENT ON COLUMN results.backtest_by_week.days IS 'Trading days in it. The last week may be short. Unit: count.';
COMMENT ON COLUMN results.backtest_by_week.mean_recorded_price IS 'Mean energy price at the first node of the participant, as recorded. Unit: $/MWh.';
COMMENT ON COLUMN results.backtest_by_week.pairs IS 'Half hours with a result for both. Unit: count.';
COMMENT ON COLUMN results.backtest_by_week.unpaired IS 'Half hours without, which are in no figure. Unit: count.';
COMMENT ON COLUMN results.backtest_by_week.gain_per_hour IS 'Mean of its profit less that of the baseline. Unit: $/h.';
COMMENT ON COLUMN results.backtest_by_week.gain_dollars IS 'The gain summed over the pairs, each of half an hour. Unit: $.';
