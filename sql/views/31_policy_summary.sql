CREATE OR REPLACE VIEW results.policy_summary AS
WITH shares AS (
    SELECT
        *,
        if(status IN ('optimal', 'feasible'), weight, NULL) AS counted,
        counted / sum(counted) OVER policy AS share,
        sum(counted * profit_per_hour) OVER policy / sum(counted) OVER policy AS mean,
        sum(counted) OVER (policy ORDER BY profit_per_hour ROWS UNBOUNDED PRECEDING)
            / sum(counted) OVER policy AS share_so_far
    FROM results.policy_outcomes
    WHERE weight > 0
    WINDOW policy AS (PARTITION BY study, policy_id, split)
)
SELECT
    study, policy_id, kind, sample_size, replication, split,
    count(*) AS scenarios,
    count(*) FILTER (status NOT IN ('optimal', 'feasible')) AS failed,
    any_value(mean) AS mean_per_hour,
    sqrt(sum(share * (profit_per_hour - mean) ^ 2) / nullif(1 - sum(share ^ 2), 0)) AS sd_per_hour,
    sum(greatest(least(share, 0.05 - (share_so_far - share)), 0) * profit_per_hour) / 0.05
        AS worst_5_percent_per_hour,
    min(profit_per_hour) AS min_per_hour,
    max(profit_per_hour) AS max_per_hour,
    sum(share * energy_mw) AS mean_energy_mw,
    sum(share * reserve_mw) AS mean_reserve_mw,
    count(*) FILTER (status = 'feasible') AS unproved
FROM shares
GROUP BY study, policy_id, kind, sample_size, replication, split
ORDER BY study, split DESC, kind, sample_size, replication, policy_id;

COMMENT ON VIEW results.policy_summary IS 'The simulated profit of each policy in each split, by the weights of the scenarios. Failed simulations are counted and left out of every figure.';
COMMENT ON COLUMN results.policy_summary.study IS 'The name in the study file.';
COMMENT ON COLUMN results.policy_summary.policy_id IS 'The policy.';
COMMENT ON COLUMN results.policy_summary.kind IS 'How its stacks were chosen.';
COMMENT ON COLUMN results.policy_summary.sample_size IS 'Scenarios that it was made from. Unit: count.';
COMMENT ON COLUMN results.policy_summary.replication IS 'Number of its sample.';
COMMENT ON COLUMN results.policy_summary.split IS 'train or test.';
COMMENT ON COLUMN results.policy_summary.scenarios IS 'Scenarios in the split with a weight above 0. Unit: count.';
COMMENT ON COLUMN results.policy_summary.failed IS 'Those whose simulation failed or is missing. Unit: count.';
COMMENT ON COLUMN results.policy_summary.mean_per_hour IS 'Mean profit. Unit: $/h.';
COMMENT ON COLUMN results.policy_summary.sd_per_hour IS 'Sample standard deviation of profit. Null for one scenario. Unit: $/h.';
COMMENT ON COLUMN results.policy_summary.worst_5_percent_per_hour IS 'Mean profit over the worst 5% of the weight. Unit: $/h.';
COMMENT ON COLUMN results.policy_summary.min_per_hour IS 'Lowest profit. Unit: $/h.';
COMMENT ON COLUMN results.policy_summary.max_per_hour IS 'Highest profit. Unit: $/h.';
COMMENT ON COLUMN results.policy_summary.mean_energy_mw IS 'Mean load or generation cleared. Unit: MW.';
COMMENT ON COLUMN results.policy_summary.mean_reserve_mw IS 'Mean reserve cleared, with FIR and SIR added if it has stacks for both. Unit: MW.';
COMMENT ON COLUMN results.policy_summary.unproved IS 'Scenarios whose dispatch is feasible: physical, but not proved the cheapest. They count in every figure. Unit: count.';
