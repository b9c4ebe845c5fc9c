-- From observations(study, series, trading_date, trading_period, weight, value), the standard error
-- of each series' weighted mean: errors(study, series, standard_error, freedom, t).
-- The draws of one half hour are alike too, so they count as one observation.
half_hours AS (
    SELECT
        study, series, trading_date, trading_period,
        sum(weight) AS weight,
        sum(weight * value) AS total,
        count(*) OVER whole AS half_hours,
        count(*) OVER (whole ORDER BY trading_date, trading_period) AS place,
        count(*) OVER (whole ORDER BY trading_date) AS last_place_of_day,
        count(*) OVER (PARTITION BY study, series, trading_date) AS in_day
    FROM observations
    WHERE value IS NOT NULL
    GROUP BY study, series, trading_date, trading_period
    WINDOW whole AS (PARTITION BY study, series)
),
-- Batches are runs in order of time, of whole days unless a day would overfill one.
batched AS (
    SELECT
        *,
        least(ceil(cbrt(half_hours - 0.5)), 30) AS batches,
        max(in_day) OVER (PARTITION BY study, series) AS longest_day,
        if(longest_day * batches <= half_hours, last_place_of_day - in_day / 2, place - 0.5)
            AS middle,
        floor(batches * middle / half_hours) AS batch
    FROM half_hours
),
batches AS (
    SELECT
        study, series, half_hours,
        sum(total) / sum(weight) AS batch_mean,
        sum(sum(total)) OVER whole / sum(sum(weight)) OVER whole AS overall,
        sum(weight) / sum(sum(weight)) OVER whole AS share
    FROM batched
    WHERE half_hours >= 12
    GROUP BY study, series, half_hours, batch
    WINDOW whole AS (PARTITION BY study, series)
),
-- With equal batches these are the usual standard error of batch means, and batches - 1.
errors AS (
    SELECT
        study, series,
        sqrt(sum((share * (batch_mean - overall)) ^ 2 / nullif(1 - share, 0))) AS standard_error,
        round(1 / sum(share ^ 2) - 1)::INTEGER AS freedom,
        -- The 97.5% points of Student's t.
        [
            12.706205, 4.302653, 3.182446, 2.776445, 2.570582, 2.446912, 2.364624, 2.306004,
            2.262157, 2.228139, 2.200985, 2.178813, 2.160369, 2.144787, 2.131450, 2.119905,
            2.109816, 2.100922, 2.093024, 2.085963, 2.079614, 2.073873, 2.068658, 2.063899,
            2.059539, 2.055529, 2.051831, 2.048407, 2.045230
        ][freedom]::DOUBLE AS t
    FROM batches
    GROUP BY study, series
    HAVING freedom >= 1
)
