-- Each stochastic policy's gain over the best fixed quantity on the test set, with its interval.
SELECT study, policy_id, difference_per_hour, ci_low_per_hour, ci_high_per_hour
FROM results.policy_comparisons
WHERE split = 'test' AND kind = 'stochastic' AND baseline_kind = 'fixed_quantity'
ORDER BY study, difference_per_hour DESC
