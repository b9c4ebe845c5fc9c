-- Half the width of the 95% interval of each mean in results.profit_by_sample_size.
WITH observations AS (
    SELECT
        study, {'split': split, 'sample_size': sample_size} AS series,
        trading_date, trading_period, weight, profit_per_hour AS value
    FROM results.policy_outcomes
    WHERE study = $study AND kind = 'stochastic' AND is_common AND weight > 0
),
-- include batch_means
SELECT series.split, series.sample_size, t * standard_error AS margin FROM errors;
