-- 95% confidence intervals for means whose days resemble their neighbours. The steps are those of
-- docs/formulations/judging-policies.md, and benchmarks/intervals.py measures them.
-- From observations(study, series, comparisons, trading_date, weight, value), this gives
-- intervals(study, series, days, standard_error, freedom, low, high, joint_low, joint_high,
-- withheld_because). The joint ends hold for `comparisons` series at once.
daily AS (
    SELECT
        study, series, trading_date,
        dense_rank() OVER (ORDER BY study, series) AS id,
        any_value(comparisons) AS comparisons,
        sum(weight) AS weight,
        weighted_avg(value, weight) AS value
    FROM observations
    WHERE value IS NOT NULL
    GROUP BY study, series, trading_date
),
wholes AS (
    SELECT
        id, study, series, comparisons,
        count(*) AS days,
        least(greatest(days // 4, 6), 40) AS cosines,
        sum(weight) AS whole_weight,
        weighted_avg(value, weight) AS mean,
        CASE
            WHEN days < 14 THEN 'fewer than 14 days'
            WHEN sum(weight) ^ 2 / sum(weight ^ 2) < 10 THEN 'a few days have most of the weight'
            WHEN max(value) - min(value) < 1e-6 THEN 'every day has the same mean'
        END AS withheld_because
    FROM daily
    GROUP BY id, study, series, comparisons
),
deviations AS (
    SELECT
        id, days, cosines,
        weight / whole_weight AS share,
        value - mean AS deviation,
        row_number() OVER (PARTITION BY id ORDER BY trading_date) AS day,
        (row_number() OVER (PARTITION BY id ORDER BY value, trading_date) - 0.5) / days AS rank,
        -- Tukey's approximation of the normal quantile.
        4.91 * (rank ^ 0.14 - (1 - rank) ^ 0.14) AS score
    FROM daily JOIN wholes USING (id)
    WHERE withheld_because IS NULL
),
-- 1. The power of the slowest cosines. For independent days, each estimates the mean's variance.
-- From 24 days, all are slower than a weekly cycle.
powers AS (
    SELECT
        id, days, pi() * cosine / days AS frequency,
        2 * sum(share * deviation * cos(pi() * cosine * (day - 0.5) / days)) ^ 2 AS power
    FROM deviations JOIN range(1, 41) AS slowest(cosine) ON cosine <= cosines
    GROUP BY id, days, cosine
),
-- 2. Models in which a part of the days' variance is AR(1), and the rest is independent.
models AS (
    FROM unnest([0, 0.5, 0.7, 0.8, 0.86, 0.91, 0.94]::DOUBLE[]) AS correlations(correlation),
        unnest([0.5, 1]::DOUBLE[]) AS parts(part)
),
spectra AS (
    SELECT
        *,
        (1 - part + part * (1 - correlation ^ 2)
            / (1 - 2 * correlation * cos(frequency) + correlation ^ 2))
        / (1 - part + part * (1 + correlation) / (1 - correlation)) AS expected_power
    FROM powers, models
),
fits AS (
    SELECT
        id,
        ln(avg(power / expected_power) + 1e-300) AS log_variance,
        -(sum(ln(expected_power)) + count(*) * log_variance) / 2 AS log_likelihood,
        exp(log_likelihood - max(log_likelihood) OVER (PARTITION BY id)) AS likelihood
    FROM spectra
    GROUP BY id, correlation, part
),
-- 3. Their average by likelihood. The more they disagree, the fewer the degrees of freedom.
errors AS (
    SELECT
        id,
        weighted_avg(log_variance, likelihood) AS centre,
        weighted_avg(log_variance ^ 2, likelihood) - centre ^ 2 AS disagreement,
        exp(centre / 2) AS standard_error,
        greatest(round(1 + 2 / (2 / (cosines - 1) + disagreement)), 2)::INTEGER AS freedom
    FROM fits JOIN wholes USING (id)
    GROUP BY id, cosines
),
-- 4. Student's t, with Bonferroni's correction for the joint ends. The normal quantile is Abramowitz
-- and Stegun's 26.2.23, and the step from it to t is Peizer and Pratt's, which errs on the wide side.
margins AS (
    SELECT
        id, is_joint,
        sqrt(-2 * ln(0.025 / if(is_joint, comparisons, 1))) AS r,
        r - (2.515517 + 0.802853 * r + 0.010328 * r ^ 2)
            / (1 + 1.432788 * r + 0.189269 * r ^ 2 + 0.001308 * r ^ 3) AS z,
        standard_error * sqrt(freedom * (
            exp((freedom - 5 / 6) * (z / (freedom - 2 / 3 + 0.1 / freedom)) ^ 2) - 1
        )) AS margin
    FROM errors JOIN wholes USING (id), (VALUES (false), (true)) AS levels(is_joint)
),
-- 5. Follow the skew: move every day along the curve of daily means against their normal scores.
-- Beyond the days seen, the curve goes on at the slope of that half of them.
slopes AS (
    SELECT
        id,
        regr_slope(deviation, score) AS slope,
        regr_slope(deviation, score) FILTER (score < 0) AS slope_below,
        regr_slope(deviation, score) FILTER (score > 0) AS slope_above,
        min(score) AS first_score,
        max(score) AS last_score
    FROM deviations
    GROUP BY id
),
curve AS (
    SELECT
        id, score,
        coalesce(
            (lead(deviation) OVER rising - deviation) / (lead(score) OVER rising - score), 0
        ) AS rise,
        deviation - rise * score AS intercept
    FROM deviations
    WINDOW rising AS (PARTITION BY id ORDER BY score)
),
moved AS (
    SELECT
        id, is_joint, side, share,
        deviations.score + side * margin / slope AS target,
        least(greatest(target, first_score), last_score) AS score,
        if(side < 0, slope_below, slope_above) AS slope_beyond
    FROM deviations JOIN margins USING (id) JOIN slopes USING (id), (VALUES (-1), (1)) AS sides(side)
),
-- Each moved day takes the piece of the curve that starts below it. DuckDB would run an ASOF join
-- here as a nested loop over all the series.
placed AS (
    SELECT
        id, is_joint, side, share,
        last_value(intercept IGNORE NULLS) OVER rising
            + last_value(rise IGNORE NULLS) OVER rising * score
            + (target - score) * slope_beyond AS deviation
    FROM (FROM curve UNION ALL BY NAME FROM moved)
    WINDOW rising AS (PARTITION BY id ORDER BY score, side NULLS FIRST ROWS UNBOUNDED PRECEDING)
),
ends AS (
    SELECT id, is_joint, side, sum(share * deviation) AS reach
    FROM placed WHERE side IS NOT NULL GROUP BY ALL
),
intervals AS (
    SELECT
        study, series, days, standard_error, freedom, withheld_because,
        min(mean + reach) FILTER (NOT is_joint) AS low,
        max(mean + reach) FILTER (NOT is_joint) AS high,
        min(mean + reach) AS joint_low,
        max(mean + reach) AS joint_high
    FROM wholes LEFT JOIN errors USING (id) LEFT JOIN ends USING (id)
    GROUP BY study, series, days, standard_error, freedom, withheld_because
)
