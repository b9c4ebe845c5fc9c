-- The optimised policies of a study that earned at least a dollar an hour less than the user's own.
SELECT baseline_id, baseline_kind, split, policy_id, -difference_per_hour AS shortfall
FROM results.policy_comparisons
WHERE study = $1 AND baseline_kind IN ('recorded', 'given') AND difference_per_hour <= -1
    AND kind IN ('stochastic', 'expected_value', 'fixed_quantity', 'clairvoyant')
ORDER BY baseline_kind DESC, baseline_id, split, kind <> 'stochastic', shortfall DESC, policy_id
