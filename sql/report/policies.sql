-- A study's policies. The first by place is the one that the report shows: the first stochastic
-- policy of the largest sample or, if all of those failed, a baseline.
WITH simulated AS (
    SELECT
        policy_id,
        any_value(mean_per_hour) FILTER (split = 'train') AS train,
        any_value(mean_per_hour) FILTER (split = 'test') AS test,
        sum(failed)::BIGINT AS failed,
        sum(unproved)::BIGINT AS unproved
    FROM results.policy_summary WHERE study = $study GROUP BY policy_id
)
SELECT
    policy_id, kind, method, status,
    -- The bound of fixed quantities is the clairvoyant's, so their gap says nothing of the search.
    if(kind = 'fixed_quantity', NULL, 100 * gap) AS "gap (%)",
    train AS "mean training profit ($/h)",
    test AS "mean test profit ($/h)",
    coalesce(failed, 0) AS failed_simulations,
    message,
    coalesce(unproved, 0) AS unproved,
    row_number() OVER (
        ORDER BY status = 'failed', kind <> 'stochastic', kind = 'clairvoyant', kind = 'recorded',
            sample_size DESC NULLS LAST, replication, policy_id
    ) AS place
FROM results.policies LEFT JOIN simulated USING (policy_id)
WHERE study = $study
ORDER BY kind <> 'stochastic', kind, sample_size, replication, policy_id
