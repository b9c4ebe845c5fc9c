CREATE OR REPLACE VIEW results.policy_outcomes AS
WITH totals AS (
    SELECT
        study, policy_id, split, case_id, interval_start, draw,
        min(status) FILTER (status NOT IN ('optimal', 'feasible')) AS failure,
        min(status) AS least_proved,
        count(*) FILTER (isfinite(profit_per_hour)) AS priced_nodes,
        max(count(*)) OVER (PARTITION BY study, policy_id) AS nodes,
        sum(energy_mw) AS energy_mw,
        sum(reserve_mw) AS reserve_mw,
        sum(profit_per_hour) AS profit_per_hour
    FROM results.simulations
    GROUP BY study, policy_id, split, case_id, interval_start, draw
),
-- Every policy meets every scenario here, so that one never simulated is counted too.
outcomes AS (
    SELECT
        study, policy_id, kind, sample_size, replication, split,
        case_id, interval_start, trading_date, trading_period, draw, weight,
        coalesce(failure, if(priced_nodes = nodes, least_proved, 'missing')) AS outcome,
        energy_mw, reserve_mw, profit_per_hour,
        outcome IN ('optimal', 'feasible') AS is_solved,
        bool_or(is_solved) OVER (PARTITION BY study, policy_id, split) AS has_results
    FROM results.policies
    JOIN results.study_scenarios USING (study)
    LEFT JOIN totals USING (study, policy_id, split, case_id, interval_start, draw)
)
SELECT
    study, policy_id, kind, sample_size, replication, split,
    case_id, interval_start, trading_date, trading_period, draw, weight,
    outcome AS status,
    if(is_solved, energy_mw, NULL) AS energy_mw,
    if(is_solved, reserve_mw, NULL) AS reserve_mw,
    if(is_solved, profit_per_hour, NULL) AS profit_per_hour,
    is_solved AND bool_and(is_solved OR NOT has_results)
        OVER (PARTITION BY study, case_id, interval_start, draw) AS is_common
FROM outcomes;

COMMENT ON VIEW results.policy_outcomes IS 'What each policy earned in each scenario of its study, summed over its nodes. The figures are null unless the status is optimal or feasible.';
COMMENT ON COLUMN results.policy_outcomes.study IS 'The name in the study file.';
COMMENT ON COLUMN results.policy_outcomes.policy_id IS 'The policy.';
COMMENT ON COLUMN results.policy_outcomes.kind IS 'How its stacks were chosen.';
COMMENT ON COLUMN results.policy_outcomes.sample_size IS 'Scenarios that it was made from. Unit: count.';
COMMENT ON COLUMN results.policy_outcomes.replication IS 'Number of its sample.';
COMMENT ON COLUMN results.policy_outcomes.split IS 'train or test.';
COMMENT ON COLUMN results.policy_outcomes.draw IS 'Number of the draw of demand noise; 0 for the interval as recorded.';
COMMENT ON COLUMN results.policy_outcomes.weight IS 'Relative weight of the scenario. Unit: ratio.';
COMMENT ON COLUMN results.policy_outcomes.status IS 'optimal; feasible, if the dispatch is not proved the cheapest; why the simulation failed; or missing, if a node has no result.';
COMMENT ON COLUMN results.policy_outcomes.energy_mw IS 'Load or generation cleared; generation less load if it has both. Unit: MW.';
COMMENT ON COLUMN results.policy_outcomes.reserve_mw IS 'Reserve cleared, with FIR and SIR added if it has stacks for both. Unit: MW.';
COMMENT ON COLUMN results.policy_outcomes.profit_per_hour IS 'Profit, with contracts. Unit: $/h.';
COMMENT ON COLUMN results.policy_outcomes.is_common IS 'The scenario has a result for this policy, and for every other that has any in the split.';
