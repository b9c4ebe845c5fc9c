-- At most $most of the scenarios that stochastic policies learnt from, or of the training set if
-- there are no such policies, spread evenly over time.
WITH sampled AS (
    SELECT DISTINCT case_id, interval_start, draw, true AS is_sampled FROM results.policy_samples
    JOIN results.policies USING (study, policy_id) WHERE study = $study AND kind = 'stochastic'
), candidates AS (
    FROM results.study_scenarios LEFT JOIN sampled USING (case_id, interval_start, draw)
    WHERE study = $study AND split = 'train'
    QUALIFY rank() OVER (ORDER BY is_sampled NULLS LAST) = 1
), spread AS (
    SELECT case_id, interval_start, draw, ntile($most) OVER (ORDER BY interval_start, draw) AS share
    FROM candidates
)
SELECT DISTINCT ON (share) case_id, interval_start, trading_date, trading_period, content_hash, draw
FROM spread JOIN meta.interval_sources USING (case_id, interval_start)
ORDER BY share, interval_start, draw
