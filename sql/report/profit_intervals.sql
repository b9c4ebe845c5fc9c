-- The 95% interval of each mean in results.profit_by_sample_size.
WITH observations AS (
    SELECT
        study, {'split': split, 'sample_size': sample_size} AS series, 1 AS comparisons,
        trading_date, weight, profit_per_hour AS value
    FROM results.policy_outcomes
    WHERE study = $study AND kind = 'stochastic' AND is_common AND weight > 0
),
-- include mean_intervals
SELECT series.split, series.sample_size, low, high, withheld_because FROM intervals;
