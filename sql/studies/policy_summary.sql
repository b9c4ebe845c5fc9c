-- Each policy of one study, for the terminal. With no room to qualify it, a partial mean is left out.
WITH means AS (
    SELECT policy_id, split, failed, if(failed = 0, mean_per_hour, NULL) AS mean
    FROM results.policy_summary
    WHERE study = $1
)
SELECT policy_id, kind, status, objective, bound, gap, seconds, solver, message,
    max(mean) FILTER (split = 'train') AS train,
    max(mean) FILTER (split = 'test') AS test,
    coalesce(sum(failed) FILTER (status <> 'failed'), 0)::INTEGER AS failed_simulations
FROM results.policies LEFT JOIN means USING (policy_id)
WHERE study = $1
GROUP BY ALL
