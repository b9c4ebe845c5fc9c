CREATE OR REPLACE VIEW results.policy_comparisons AS
WITH pairs AS (
    SELECT
        study, split, own.policy_id, own.kind,
        baseline.policy_id AS baseline_id,
        baseline.kind AS baseline_kind,
        own.trading_date, own.weight,
        own.profit_per_hour - baseline.profit_per_hour AS difference
    FROM results.policy_outcomes AS own
    JOIN results.policy_outcomes AS baseline USING (study, split, case_id, interval_start, draw)
    WHERE baseline.kind <> 'stochastic' AND baseline.policy_id <> own.policy_id AND own.weight > 0
),
means AS (
    SELECT
        study, split, policy_id, kind, baseline_id, baseline_kind,
        count(difference) AS pairs,
        count(*) - count(difference) AS unpaired,
        weighted_avg(difference, weight) AS mean
    FROM pairs
    GROUP BY ALL
),
families AS (
    SELECT
        study, split, policy_id, baseline_id,
        if(
            kind = 'stochastic',
            count(*) FILTER (kind = 'stochastic') OVER whole,
            -- Two baselines have a row each way round, which is one comparison.
            sum(if(kind = 'stochastic', 1, 0.5)) OVER whole
        )::INTEGER AS comparisons
    FROM means
    WINDOW whole AS (PARTITION BY study, split)
),
observations AS (
    SELECT *, [split, policy_id, baseline_id] AS series, difference AS value
    FROM pairs JOIN families USING (study, split, policy_id, baseline_id)
),
-- include mean_intervals
SELECT
    study, policy_id, kind, baseline_id, baseline_kind, split, pairs, unpaired,
    mean AS difference_per_hour,
    low AS ci_low_per_hour,
    high AS ci_high_per_hour,
    standard_error AS standard_error_per_hour,
    freedom AS degrees_of_freedom,
    joint_low AS joint_low_per_hour,
    joint_high AS joint_high_per_hour,
    comparisons,
    coalesce(days, 0) AS days,
    if(days IS NULL, 'no pairs', withheld_because) AS withheld_because
FROM (SELECT *, [split, policy_id, baseline_id] AS series FROM means)
JOIN families USING (study, split, policy_id, baseline_id)
LEFT JOIN intervals USING (study, series)
ORDER BY study, split DESC, baseline_id, policy_id;

COMMENT ON VIEW results.policy_comparisons IS 'Each policy less each baseline, scenario by scenario, with a 95% confidence interval that allows for days that resemble their neighbours. Every policy that is not stochastic is a baseline.';
COMMENT ON COLUMN results.policy_comparisons.study IS 'The name in the study file.';
COMMENT ON COLUMN results.policy_comparisons.policy_id IS 'The policy.';
COMMENT ON COLUMN results.policy_comparisons.kind IS 'How its stacks were chosen.';
COMMENT ON COLUMN results.policy_comparisons.baseline_id IS 'The policy that it is compared with.';
COMMENT ON COLUMN results.policy_comparisons.baseline_kind IS 'The kind of that policy.';
COMMENT ON COLUMN results.policy_comparisons.split IS 'train or test. Only test is evidence of future profit.';
COMMENT ON COLUMN results.policy_comparisons.pairs IS 'Scenarios with a weight above 0 and a result for both. Unit: count.';
COMMENT ON COLUMN results.policy_comparisons.unpaired IS 'Scenarios left out because either simulation failed or is missing. Unit: count.';
COMMENT ON COLUMN results.policy_comparisons.difference_per_hour IS 'Weighted mean of its profit less that of the baseline. Unit: $/h.';
COMMENT ON COLUMN results.policy_comparisons.ci_low_per_hour IS 'Lower end of the 95% interval. Null if it is withheld. Unit: $/h.';
COMMENT ON COLUMN results.policy_comparisons.ci_high_per_hour IS 'Upper end of the 95% interval. Unit: $/h.';
COMMENT ON COLUMN results.policy_comparisons.standard_error_per_hour IS 'Standard error of the difference. Unit: $/h.';
COMMENT ON COLUMN results.policy_comparisons.degrees_of_freedom IS 'Those of the standard error: few where it is unclear how long the days persist. Unit: count.';
COMMENT ON COLUMN results.policy_comparisons.joint_low_per_hour IS 'Lower end of an interval that holds with 95% confidence for all the comparisons at once. Unit: $/h.';
COMMENT ON COLUMN results.policy_comparisons.joint_high_per_hour IS 'Upper end of that joint interval. Unit: $/h.';
COMMENT ON COLUMN results.policy_comparisons.comparisons IS 'Those that the joint interval allows for: every stochastic policy with every baseline or, in the row of a baseline, every pair in the split. Unit: count.';
COMMENT ON COLUMN results.policy_comparisons.days IS 'Trading days with a pair. Unit: count.';
COMMENT ON COLUMN results.policy_comparisons.withheld_because IS 'Why there is no interval. Null if there is one.';
