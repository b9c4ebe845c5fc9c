CREATE OR REPLACE VIEW results.policy_comparisons AS
WITH pairs AS (
    SELECT
        study, split, own.policy_id, own.kind,
        baseline.policy_id AS baseline_id,
        baseline.kind AS baseline_kind,
        own.trading_date, own.trading_period, own.weight,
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
observations AS (
    SELECT *, [split, policy_id, baseline_id] AS series, difference AS value FROM pairs
),
-- include batch_means
SELECT
    study, policy_id, kind, baseline_id, baseline_kind, split, pairs, unpaired,
    mean AS difference_per_hour,
    mean - t * standard_error AS ci_low_per_hour,
    mean + t * standard_error AS ci_high_per_hour,
    standard_error AS standard_error_per_hour,
    freedom AS degrees_of_freedom
FROM (SELECT *, [split, policy_id, baseline_id] AS series FROM means)
LEFT JOIN errors USING (study, series)
ORDER BY study, split DESC, baseline_id, policy_id;

COMMENT ON VIEW results.policy_comparisons IS 'Each policy less each baseline, scenario by scenario, with a 95% confidence interval from the means of batches of neighbouring half hours. Every policy that is not stochastic is a baseline.';
COMMENT ON COLUMN results.policy_comparisons.study IS 'The name in the study file.';
COMMENT ON COLUMN results.policy_comparisons.policy_id IS 'The policy.';
COMMENT ON COLUMN results.policy_comparisons.kind IS 'How its stacks were chosen.';
COMMENT ON COLUMN results.policy_comparisons.baseline_id IS 'The policy that it is compared with.';
COMMENT ON COLUMN results.policy_comparisons.baseline_kind IS 'The kind of that policy.';
COMMENT ON COLUMN results.policy_comparisons.split IS 'train or test. Only test is evidence of future profit.';
COMMENT ON COLUMN results.policy_comparisons.pairs IS 'Scenarios with a weight above 0 and a result for both. Unit: count.';
COMMENT ON COLUMN results.policy_comparisons.unpaired IS 'Scenarios left out because either simulation failed or is missing. Unit: count.';
COMMENT ON COLUMN results.policy_comparisons.difference_per_hour IS 'Weighted mean of its profit less that of the baseline. Unit: $/h.';
COMMENT ON COLUMN results.policy_comparisons.ci_low_per_hour IS 'Lower end of the 95% interval. Null for fewer than 12 half hours, or if one batch has nearly all the weight. Unit: $/h.';
COMMENT ON COLUMN results.policy_comparisons.ci_high_per_hour IS 'Upper end of the 95% interval. Unit: $/h.';
COMMENT ON COLUMN results.policy_comparisons.standard_error_per_hour IS 'Standard error of the difference. Unit: $/h.';
COMMENT ON COLUMN results.policy_comparisons.degrees_of_freedom IS 'Effective number of batches, less one. Unit: count.';
