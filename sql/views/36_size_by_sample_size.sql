CREATE OR REPLACE VIEW results.size_by_sample_size AS
SELECT
    study, sample_size,
    avg(constraints) AS constraints,
    avg(variables) AS variables,
    avg(binaries) AS binaries
FROM results.policies
WHERE kind = 'stochastic' AND binaries IS NOT NULL
GROUP BY study, sample_size
ORDER BY study, sample_size;

COMMENT ON VIEW results.size_by_sample_size IS 'Table V of Habibian et al.: the size of the stochastic MIPs, by sample size.';
COMMENT ON COLUMN results.size_by_sample_size.study IS 'The name in the study file.';
COMMENT ON COLUMN results.size_by_sample_size.sample_size IS 'Scenarios that each policy was made from. Unit: count.';
COMMENT ON COLUMN results.size_by_sample_size.constraints IS 'Mean rows over the replications. Unit: count.';
COMMENT ON COLUMN results.size_by_sample_size.variables IS 'Mean variables, binaries included. Unit: count.';
COMMENT ON COLUMN results.size_by_sample_size.binaries IS 'Mean binaries. Unit: count.';
