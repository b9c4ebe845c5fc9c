-- Each baseline's mean profit, in the scenarios that all policies have in common.
SELECT split, kind, policy_id, weighted_avg(profit_per_hour, weight) AS mean_per_hour
FROM results.policy_outcomes
WHERE study = $study AND kind <> 'stochastic' AND is_common AND weight > 0
GROUP BY ALL ORDER BY ALL
