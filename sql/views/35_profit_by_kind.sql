CREATE OR REPLACE VIEW results.profit_by_kind AS
WITH each_policy AS (
    SELECT
        study, split, kind, sample_size, policy_id,
        count(*) FILTER (NOT is_common) AS left_out,
        weighted_avg(if(is_common, profit_per_hour, NULL), weight) AS mean,
        min(profit_per_hour) FILTER (is_common) AS lowest,
        max(profit_per_hour) FILTER (is_common) AS highest
    FROM results.policy_outcomes
    WHERE weight > 0
    GROUP BY ALL
)
SELECT
    study, split, kind, sample_size,
    count(*) AS policies,
    count(*) - count(mean) AS failed,
    min(left_out) AS scenarios_left_out,
    avg(mean) AS mean_per_hour,
    avg(lowest) AS min_per_hour,
    avg(highest) AS max_per_hour
FROM each_policy
GROUP BY study, split, kind, sample_size
ORDER BY study, split DESC, kind, sample_size;

COMMENT ON VIEW results.profit_by_kind IS 'Table VIII of Habibian et al.: mean, lowest and highest simulated profit of each kind of policy, averaged over its replications, in the scenarios that all policies have in common.';
COMMENT ON COLUMN results.profit_by_kind.study IS 'The name in the study file.';
COMMENT ON COLUMN results.profit_by_kind.split IS 'train or test. The paper gives test.';
COMMENT ON COLUMN results.profit_by_kind.kind IS 'How the stacks were chosen.';
COMMENT ON COLUMN results.profit_by_kind.sample_size IS 'Scenarios that each policy was made from. Unit: count.';
COMMENT ON COLUMN results.profit_by_kind.policies IS 'Policies of that kind and sample size. Unit: count.';
COMMENT ON COLUMN results.profit_by_kind.failed IS 'Those without a mean, which are left out. Unit: count.';
COMMENT ON COLUMN results.profit_by_kind.scenarios_left_out IS 'Scenarios in which a simulation of any policy failed or is missing. Unit: count.';
COMMENT ON COLUMN results.profit_by_kind.mean_per_hour IS 'Mean profit, averaged over the policies. Unit: $/h.';
COMMENT ON COLUMN results.profit_by_kind.min_per_hour IS 'The lowest profit of each policy, averaged. Unit: $/h.';
COMMENT ON COLUMN results.profit_by_kind.max_per_hour IS 'The highest profit of each policy, averaged. Unit: $/h.';
