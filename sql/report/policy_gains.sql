-- One policy against each baseline in one split, in the columns of results.backtest_summary.
WITH outcomes AS (
    FROM results.policy_outcomes
    WHERE study = $study AND split = $split AND weight > 0 AND profit_per_hour NOT NULL
), baselines AS (
    SELECT policy_id AS baseline_id, weighted_avg(profit_per_hour, weight) AS baseline_mean_per_hour
    FROM outcomes
    SEMI JOIN (FROM outcomes WHERE policy_id = $policy) USING (case_id, interval_start, draw)
    GROUP BY ALL
)
SELECT *, difference_per_hour AS gain_per_hour, 0 AS left_out
FROM results.policy_comparisons JOIN baselines USING (baseline_id)
WHERE study = $study AND split = $split AND policy_id = $policy
