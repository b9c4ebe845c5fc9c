-- The stacks of each study's largest sample, with running totals.
SELECT study, policy_id, node, product, reserve_class, price,
    sum(quantity_mw) OVER (PARTITION BY study, policy_id, node, reserve_class ORDER BY tranche)
        AS total_mw
FROM results.policy_tranches
JOIN results.policies USING (study, policy_id)
WHERE kind = 'stochastic'
QUALIFY sample_size = max(sample_size) OVER (PARTITION BY study)
ORDER BY study, policy_id, node, product, reserve_class, tranche
