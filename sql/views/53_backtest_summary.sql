CREATE OR REPLACE VIEW results.backtest_summary AS
WITH gains AS (
    SELECT *, [policy_id, baseline_id] AS series FROM results.backtest_gains
),
means AS (
    SELECT
        study, series, kind, policy_id, baseline_kind, baseline_id,
        count(gain_per_hour) AS pairs,
        count(*) - count(gain_per_hour) AS unpaired,
        count(*) FILTER (profit_per_hour IS NULL AND NOT is_left_out) AS failed,
        count(*) FILTER (is_left_out) AS left_out,
        avg(profit_per_hour) FILTER (gain_per_hour IS NOT NULL) AS mean,
        avg(gain_per_hour) AS gain,
        least(min(gain_per_hour), 0) AS worst_half_hour,
        count(*) FILTER (kind = 'stochastic') OVER whole AS baselines,
        count(DISTINCT list_sort([policy_id, baseline_id])) OVER whole AS all_pairs,
        if(kind = 'stochastic', baselines, all_pairs) AS comparisons
    FROM gains
    GROUP BY study, series, kind, policy_id, baseline_kind, baseline_id
    WINDOW whole AS (PARTITION BY study)
),
worst_weeks AS (
    SELECT DISTINCT ON (study, series)
        study, series, week_start AS worst_week_start, avg(gain_per_hour) AS worst_week
    FROM gains
    WHERE gain_per_hour IS NOT NULL
    GROUP BY study, series, week_start
    ORDER BY study, series, worst_week, week_start
),
sampled_days AS (
    SELECT
        study, series,
        count(*) AS half_hours,
        sum(gain_per_hour) AS won,
        sum(clairvoyant_gain_per_hour) AS possible,
        sum(won) OVER whole / sum(possible) OVER whole AS ratio
    FROM gains
    WHERE gain_per_hour IS NOT NULL AND clairvoyant_gain_per_hour IS NOT NULL
    GROUP BY study, series, trading_date
    WINDOW whole AS (PARTITION BY study, series)
),
-- The standard error is that of a ratio in a sample whose clusters are days.
shares AS (
    SELECT
        study, series,
        sum(half_hours)::BIGINT AS sampled,
        sum(possible) / sum(half_hours) AS possible_gain,
        if(possible_gain >= 0.005, any_value(ratio), NULL) AS share_won,
        if(
            share_won IS NOT NULL AND count(*) >= 5,
            sqrt(sum((won - ratio * possible) ^ 2) * count(*) / (count(*) - 1)) / sum(possible),
            NULL
        ) AS share_error
    FROM sampled_days
    GROUP BY study, series
),
observations AS (
    SELECT study, series, comparisons, trading_date, 1 AS weight, gain_per_hour AS value
    FROM gains JOIN means USING (study, series)
),
-- include mean_intervals
SELECT
    study, kind, policy_id, baseline_kind, baseline_id,
    row_number() OVER (PARTITION BY study, policy_id ORDER BY gain NULLS LAST, baseline_id) = 1
        AS is_best_baseline,
    coalesce(days, 0) AS days,
    pairs, unpaired, failed, left_out,
    means.mean AS mean_per_hour,
    means.mean - gain AS baseline_mean_per_hour,
    gain AS gain_per_hour,
    gain * pairs / 2 AS gain_dollars,
    low AS ci_low_per_hour,
    high AS ci_high_per_hour,
    joint_low AS joint_low_per_hour,
    joint_high AS joint_high_per_hour,
    comparisons,
    standard_error AS standard_error_per_hour,
    freedom AS degrees_of_freedom,
    if(days IS NULL, 'no pairs', withheld_because) AS withheld_because,
    (gain * pairs + worst_half_hour * (unpaired - left_out)) / (pairs + unpaired - left_out)
        AS stressed_gain_per_hour,
    worst_week_start,
    worst_week AS worst_week_per_hour,
    coalesce(sampled, 0) AS clairvoyant_pairs,
    possible_gain AS clairvoyant_gain_per_hour,
    share_won AS clairvoyant_share,
    share_error * sqrt(1 - sampled / pairs) AS clairvoyant_share_error
FROM means
LEFT JOIN intervals USING (study, series)
LEFT JOIN worst_weeks USING (study, series)
LEFT JOIN shares USING (study, series)
ORDER BY study, kind <> 'stochastic', policy_id, gain NULLS LAST, baseline_id;

COMMENT ON VIEW results.backtest_summary IS 'Each policy of a back-test less each baseline, half hour by half hour, with a 95% confidence interval that allows for days that resemble their neighbours. The rows of the clairvoyant are for its sample.';
COMMENT ON COLUMN results.backtest_summary.study IS 'The name in the study file.';
COMMENT ON COLUMN results.backtest_summary.kind IS 'How the stacks of the policy were chosen.';
COMMENT ON COLUMN results.backtest_summary.policy_id IS 'The policy.';
COMMENT ON COLUMN results.backtest_summary.baseline_id IS 'The policy that it is compared with.';
COMMENT ON COLUMN results.backtest_summary.baseline_kind IS 'The kind of that policy.';
COMMENT ON COLUMN results.backtest_summary.is_best_baseline IS 'This is the baseline over which the policy gains least.';
COMMENT ON COLUMN results.backtest_summary.days IS 'Trading days with a pair. Unit: count.';
COMMENT ON COLUMN results.backtest_summary.pairs IS 'Half hours with a result for both. Unit: count.';
COMMENT ON COLUMN results.backtest_summary.unpaired IS 'Half hours without, which are in no figure. Unit: count.';
COMMENT ON COLUMN results.backtest_summary.gain_per_hour IS 'Mean of its profit less that of the baseline. Unit: $/h.';
COMMENT ON COLUMN results.backtest_summary.gain_dollars IS 'The gain summed over the pairs, each of half an hour. Unit: $.';
COMMENT ON COLUMN results.backtest_summary.failed IS 'Unpaired half hours in which the policy itself failed or is missing. Unit: count.';
COMMENT ON COLUMN results.backtest_summary.left_out IS 'Unpaired half hours that are unusable, so that no policy traded them. Unit: count.';
COMMENT ON COLUMN results.backtest_summary.mean_per_hour IS 'Mean profit of the policy over the pairs. Unit: $/h.';
COMMENT ON COLUMN results.backtest_summary.baseline_mean_per_hour IS 'Mean profit of the baseline over the pairs. Unit: $/h.';
COMMENT ON COLUMN results.backtest_summary.ci_low_per_hour IS 'Lower end of the 95% interval of the gain. Null if it is withheld. Unit: $/h.';
COMMENT ON COLUMN results.backtest_summary.ci_high_per_hour IS 'Upper end of the 95% interval. Unit: $/h.';
COMMENT ON COLUMN results.backtest_summary.joint_low_per_hour IS 'Lower end of an interval that holds with 95% confidence for all the comparisons at once. Unit: $/h.';
COMMENT ON COLUMN results.backtest_summary.joint_high_per_hour IS 'Upper end of that joint interval. Unit: $/h.';
COMMENT ON COLUMN results.backtest_summary.comparisons IS 'Those that the joint interval allows for: the stochastic policy with every baseline or, in the row of another policy, every pair. Unit: count.';
COMMENT ON COLUMN results.backtest_summary.standard_error_per_hour IS 'Standard error of the gain. Unit: $/h.';
COMMENT ON COLUMN results.backtest_summary.degrees_of_freedom IS 'Those of the standard error: few where it is unclear how long the days persist. Unit: count.';
COMMENT ON COLUMN results.backtest_summary.withheld_because IS 'Why there is no interval. Null if there is one.';
COMMENT ON COLUMN results.backtest_summary.stressed_gain_per_hour IS 'The mean gain if every half hour in which either failed had lost as much as the worst pair, or gained nothing if no pair lost. Unit: $/h.';
COMMENT ON COLUMN results.backtest_summary.worst_week_start IS 'First day of the week with the lowest mean gain, which may be a short last week.';
COMMENT ON COLUMN results.backtest_summary.worst_week_per_hour IS 'Mean gain in that week. Unit: $/h.';
COMMENT ON COLUMN results.backtest_summary.clairvoyant_pairs IS 'Pairs for which the clairvoyant has a result too. Unit: count.';
COMMENT ON COLUMN results.backtest_summary.clairvoyant_gain_per_hour IS 'Mean gain of the clairvoyant over the baseline in those half hours. Unit: $/h.';
COMMENT ON COLUMN results.backtest_summary.clairvoyant_share IS 'Gain of the policy over that of the clairvoyant, both in those half hours. Null if the clairvoyant gains nothing. Unit: fraction.';
COMMENT ON COLUMN results.backtest_summary.clairvoyant_share_error IS 'Standard error of that share, as an estimate of the share in all the pairs. Null for fewer than 5 days. Unit: fraction.';
