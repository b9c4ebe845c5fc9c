CREATE OR REPLACE VIEW results.gap_by_sample_size AS
SELECT
    study, sample_size,
    count(*) AS replications,
    count(*) FILTER (status = 'optimal') AS optimal,
    count(*) FILTER (status = 'time_limit') AS out_of_time,
    count(*) FILTER (status = 'failed') AS failed,
    -- An unknown gap may be the largest, so the others cannot stand for it.
    if(count(gap) = count(*), 100 * avg(gap), NULL) AS mean_gap_percent,
    if(count(gap) = count(*), 100 * max(gap), NULL) AS max_gap_percent,
    list(100 * gap ORDER BY replication) AS by_replication_percent,
    avg(seconds) AS mean_seconds
FROM results.policies
WHERE kind = 'stochastic'
GROUP BY study, sample_size
ORDER BY study, sample_size;

COMMENT ON VIEW results.gap_by_sample_size IS 'Table VII of Habibian et al.: how far the stochastic policies are from their bounds, by sample size.';
COMMENT ON COLUMN results.gap_by_sample_size.study IS 'The name in the study file.';
COMMENT ON COLUMN results.gap_by_sample_size.sample_size IS 'Scenarios that each policy was made from. Unit: count.';
COMMENT ON COLUMN results.gap_by_sample_size.replications IS 'Policies of that sample size. Unit: count.';
COMMENT ON COLUMN results.gap_by_sample_size.optimal IS 'Those that reached the target gap. Unit: count.';
COMMENT ON COLUMN results.gap_by_sample_size.out_of_time IS 'Those that reached the time limit. Unit: count.';
COMMENT ON COLUMN results.gap_by_sample_size.failed IS 'Those without stacks. Unit: count.';
COMMENT ON COLUMN results.gap_by_sample_size.mean_gap_percent IS 'Mean of bound less objective, over the objective. Null if any gap is unknown. Unit: %.';
COMMENT ON COLUMN results.gap_by_sample_size.max_gap_percent IS 'Largest gap. Null if any is unknown. Unit: %.';
COMMENT ON COLUMN results.gap_by_sample_size.by_replication_percent IS 'The gap of each replication, in order. Unit: %.';
COMMENT ON COLUMN results.gap_by_sample_size.mean_seconds IS 'Mean time to solve. Unit: s.';
