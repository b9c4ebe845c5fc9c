CREATE OR REPLACE VIEW results.profit_by_sample_size AS
WITH replications AS (
    SELECT
        study, split, sample_size, replication,
        count(*) FILTER (NOT is_common) AS left_out,
        weighted_avg(if(is_common, profit_per_hour, NULL), weight) AS mean
    FROM results.policy_outcomes
    WHERE kind = 'stochastic' AND weight > 0
    GROUP BY ALL
)
SELECT
    study, split, sample_size,
    count(*) AS replications,
    count(*) - count(mean) AS failed,
    min(left_out) AS scenarios_left_out,
    avg(mean) AS mean_per_hour,
    stddev_samp(mean) AS sd_per_hour,
    list(mean ORDER BY replication) AS by_replication_per_hour
FROM replications
GROUP BY study, split, sample_size
ORDER BY study, split DESC, sample_size;

COMMENT ON VIEW results.profit_by_sample_size IS 'Table VI of Habibian et al.: the mean simulated profit of the stochastic policies, by sample size, over the scenarios that all policies have in common.';
COMMENT ON COLUMN results.profit_by_sample_size.study IS 'The name in the study file.';
COMMENT ON COLUMN results.profit_by_sample_size.split IS 'train or test. The paper gives train.';
COMMENT ON COLUMN results.profit_by_sample_size.sample_size IS 'Scenarios that each policy was made from. Unit: count.';
COMMENT ON COLUMN results.profit_by_sample_size.replications IS 'Policies of that sample size. Unit: count.';
COMMENT ON COLUMN results.profit_by_sample_size.failed IS 'Those without a mean, which are left out. Unit: count.';
COMMENT ON COLUMN results.profit_by_sample_size.scenarios_left_out IS 'Scenarios in which a simulation of any policy failed or is missing. Unit: count.';
COMMENT ON COLUMN results.profit_by_sample_size.mean_per_hour IS 'Mean over the replications of mean profit. Unit: $/h.';
COMMENT ON COLUMN results.profit_by_sample_size.sd_per_hour IS 'Sample standard deviation over the replications of mean profit. Unit: $/h.';
COMMENT ON COLUMN results.profit_by_sample_size.by_replication_per_hour IS 'The mean profit of each replication, in order. Unit: $/h.';
