CREATE OR REPLACE VIEW results.backtest_gains AS
WITH half_hours AS (
    SELECT
        study, case_id, interval_start, trading_date, trading_period,
        max(recorded_price) AS recorded_price,
        bool_and(status = 'left_out') AS is_left_out,
        min(trading_date) OVER (PARTITION BY study) AS first_day
    FROM results.backtest_outcomes
    GROUP BY study, case_id, interval_start, trading_date, trading_period
),
-- Every policy meets every half hour here, so that one never simulated is counted too.
profits AS (
    SELECT
        half_hours.*, kind, policy_id,
        if(status IN ('optimal', 'feasible') AND isfinite(profit_per_hour), profit_per_hour, NULL)
            AS profit,
        max(profit) FILTER (kind = 'clairvoyant')
            OVER (PARTITION BY study, case_id, interval_start) AS clairvoyant
    FROM half_hours
    JOIN (SELECT DISTINCT study, kind, policy_id FROM results.backtest_outcomes) USING (study)
    LEFT JOIN results.backtest_outcomes USING (study, kind, policy_id, case_id, interval_start)
    WHERE kind <> 'clairvoyant' OR status IS NOT NULL
)
SELECT
    study, own.kind, own.policy_id,
    baseline.kind AS baseline_kind,
    baseline.policy_id AS baseline_id,
    case_id, interval_start, own.trading_date, own.trading_period,
    own.trading_date - ((own.trading_date - own.first_day) % 7)::INTEGER AS week_start,
    own.recorded_price, own.is_left_out,
    own.profit AS profit_per_hour,
    baseline.profit AS baseline_per_hour,
    own.profit - baseline.profit AS gain_per_hour,
    own.clairvoyant - baseline.profit AS clairvoyant_gain_per_hour
FROM profits AS own JOIN profits AS baseline USING (study, case_id, interval_start)
WHERE baseline.kind NOT IN ('stochastic', 'no_forecast', 'clairvoyant')
    AND baseline.policy_id <> own.policy_id;

COMMENT ON VIEW results.backtest_gains IS 'Each policy of a back-test less each baseline, in every half hour. Every policy is a baseline but stochastic, no_forecast and clairvoyant. The clairvoyant has only its sample.';
COMMENT ON COLUMN results.backtest_gains.study IS 'The name in the study file.';
COMMENT ON COLUMN results.backtest_gains.kind IS 'How the stacks of the policy were chosen.';
COMMENT ON COLUMN results.backtest_gains.policy_id IS 'The policy.';
COMMENT ON COLUMN results.backtest_gains.baseline_id IS 'The policy that it is compared with.';
COMMENT ON COLUMN results.backtest_gains.baseline_kind IS 'The kind of that policy.';
COMMENT ON COLUMN results.backtest_gains.week_start IS 'First day of the week, counting weeks from the first day traded.';
COMMENT ON COLUMN results.backtest_gains.recorded_price IS 'Energy price at the first node of the participant, in the market as recorded. Unit: $/MWh.';
COMMENT ON COLUMN results.backtest_gains.is_left_out IS 'The half hour is unusable, so no policy traded it.';
COMMENT ON COLUMN results.backtest_gains.profit_per_hour IS 'Profit of the policy. Null if it failed or is missing. Unit: $/h.';
COMMENT ON COLUMN results.backtest_gains.baseline_per_hour IS 'Profit of the baseline. Null if it failed or is missing. Unit: $/h.';
COMMENT ON COLUMN results.backtest_gains.gain_per_hour IS 'The first less the second. Unit: $/h.';
COMMENT ON COLUMN results.backtest_gains.clairvoyant_gain_per_hour IS 'Profit of the clairvoyant less that of the baseline. Null outside its sample. Unit: $/h.';
