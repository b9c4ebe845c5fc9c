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
-- The draws of one half hour are alike too, so they count as one observation.
half_hours AS (
    SELECT
        study, split, policy_id, baseline_id, trading_date, trading_period,
        sum(weight) AS weight,
        sum(weight * difference) AS total,
        count(*) OVER comparison AS half_hours,
        count(*) OVER (comparison ORDER BY trading_date, trading_period) AS place,
        count(*) OVER (comparison ORDER BY trading_date) AS last_place_of_day,
        count(*) OVER (PARTITION BY study, split, policy_id, baseline_id, trading_date) AS in_day
    FROM pairs
    WHERE difference IS NOT NULL
    GROUP BY study, split, policy_id, baseline_id, trading_date, trading_period
    WINDOW comparison AS (PARTITION BY study, split, policy_id, baseline_id)
),
-- Batches are runs in order of time, of whole days unless a day would overfill one.
batched AS (
    SELECT
        *,
        least(ceil(cbrt(half_hours - 0.5)), 30) AS batches,
        max(in_day) OVER (PARTITION BY study, split, policy_id, baseline_id) AS longest_day,
        if(longest_day * batches <= half_hours, last_place_of_day - in_day / 2, place - 0.5)
            AS middle,
        floor(batches * middle / half_hours) AS batch
    FROM half_hours
),
batches AS (
    SELECT
        study, split, policy_id, baseline_id, half_hours,
        sum(total) / sum(weight) AS batch_mean,
        sum(weight) / sum(sum(weight)) OVER (PARTITION BY study, split, policy_id, baseline_id)
            AS share
    FROM batched
    WHERE half_hours >= 12
    GROUP BY study, split, policy_id, baseline_id, half_hours, batch
),
-- With equal batches these are the usual standard error of batch means, and batches - 1.
errors AS (
    SELECT
        study, split, policy_id, baseline_id,
        sqrt(sum((share * (batch_mean - mean)) ^ 2 / nullif(1 - share, 0))) AS standard_error,
        round(1 / sum(share ^ 2) - 1)::INTEGER AS freedom,
        -- The 97.5% points of Student's t.
        [
            12.706205, 4.302653, 3.182446, 2.776445, 2.570582, 2.446912, 2.364624, 2.306004,
            2.262157, 2.228139, 2.200985, 2.178813, 2.160369, 2.144787, 2.131450, 2.119905,
            2.109816, 2.100922, 2.093024, 2.085963, 2.079614, 2.073873, 2.068658, 2.063899,
            2.059539, 2.055529, 2.051831, 2.048407, 2.045230
        ][freedom]::DOUBLE AS t
    FROM batches
    JOIN means USING (study, split, policy_id, baseline_id)
    GROUP BY study, split, policy_id, baseline_id
    HAVING freedom >= 1
)
SELECT
    study, policy_id, kind, baseline_id, baseline_kind, split, pairs, unpaired,
    mean AS difference_per_hour,
    mean - t * standard_error AS ci_low_per_hour,
    mean + t * standard_error AS ci_high_per_hour,
    standard_error AS standard_error_per_hour,
    freedom AS degrees_of_freedom
FROM means
LEFT JOIN errors USING (study, split, policy_id, baseline_id)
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
