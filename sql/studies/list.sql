-- Each study, with the half hours that it covers and how its last run ended.
WITH used AS (
    SELECT study, trading_date, trading_period FROM meta.study_intervals
    UNION SELECT study, trading_date, trading_period FROM results.study_scenarios
    UNION SELECT study, trading_date, trading_period FROM results.backtest_outcomes
),
extent AS (
    SELECT study, min(trading_date) || ' to ' || max(trading_date) AS days FROM used GROUP BY study
)
SELECT
    study, kind, coalesce(days, '-') AS days, strftime(started_at, '%Y-%m-%d %H:%M') AS last_run,
    outcome, parse_filename(path) AS file
FROM meta.studies LEFT JOIN meta.runs USING (run_id) LEFT JOIN extent USING (study)
ORDER BY run_id DESC, study
