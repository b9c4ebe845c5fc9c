-- Each policy of one study, with its weighted mean profit. A set with a failure has no mean.
WITH outcomes AS (
    SELECT policy_id, split, any_value(weight) AS weight, sum(profit_per_hour) AS profit
    FROM results.simulations
    JOIN results.study_scenarios USING (study, split, case_id, interval_start, draw)
    WHERE study = $1
    GROUP BY policy_id, split, case_id, interval_start, draw
), means AS (
    SELECT policy_id, split, count(*) - count(profit) AS failed,
        if(failed = 0, sum(weight * profit) / sum(weight), NULL) AS mean
    FROM outcomes
    GROUP BY policy_id, split
)
SELECT policy_id, status, objective, gap, seconds, solver, message,
    max(mean) FILTER (split = 'train') AS train,
    max(mean) FILTER (split = 'test') AS test,
    coalesce(sum(failed), 0)::INTEGER AS failed_simulations
FROM results.policies LEFT JOIN means USING (policy_id)
WHERE study = $1
GROUP BY ALL
