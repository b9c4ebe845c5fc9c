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
    policy_id, method, status, gap,
    train AS "mean training profit ($/h)",
    test AS "mean test profit ($/h)",
    coalesce(failed, 0) AS failed_simulations,
    message,
    status = 'failed' AS has_failed,
    coalesce(unproved, 0) AS unproved
FROM results.policies LEFT JOIN simulated USING (policy_id)
WHERE study = $study
ORDER BY kind <> 'stochastic', kind, sample_size, replication
