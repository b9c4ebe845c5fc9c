-- A study's training and test sets. With noise, a test half hour can be one that was trained on.
WITH scenarios AS (
    SELECT *, bool_or(split = 'train') OVER (PARTITION BY interval_start) AS is_trained_on
    FROM results.study_scenarios WHERE study = $study
)
SELECT
    split,
    count(DISTINCT interval_start) AS half_hours,
    count(DISTINCT interval_start) FILTER (is_trained_on) AS trained_on,
    min(trading_date) AS first,
    max(trading_date) AS last
FROM scenarios GROUP BY split ORDER BY split DESC
