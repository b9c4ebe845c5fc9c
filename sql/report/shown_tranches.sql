-- The stacks of the stochastic policy with the largest sample, or else of a baseline.
-- The choice ignores profit: the best of many policies looks better than it is.
WITH shown AS (
    SELECT study, policy_id FROM results.policies
    SEMI JOIN results.policy_tranches USING (study, policy_id)
    WHERE study = $study
    ORDER BY kind <> 'stochastic', sample_size DESC NULLS LAST, replication, policy_id LIMIT 1
)
FROM results.policy_tranches JOIN shown USING (study, policy_id)
ORDER BY node, product, reserve_class, tranche
