-- What casts doubt on a backfill's figures, from its first solved day to its last.
WITH solved AS (
    SELECT
        min(trading_date) AS first_day,
        max(trading_date) AS last_day,
        min(coalesce(rules_version, $oldest)) AS oldest_rules
    FROM results.dispatch WHERE trading_date BETWEEN $first AND $last
)
SELECT
    oldest_rules,
    (
        SELECT count(DISTINCT (trading_date, trading_period)) FROM meta.interval_sources
        ANTI JOIN results.dispatch USING (trading_date, trading_period)
        WHERE trading_date BETWEEN first_day AND last_day
    ) AS waiting,
    (
        SELECT count(DISTINCT (case_id, interval_start)) FROM meta.file_intervals
        ANTI JOIN meta.interval_sources USING (case_id, interval_start)
        WHERE NOT is_valid AND trading_date BETWEEN first_day AND last_day
    ) AS set_aside,
    (SELECT arg_max(outcome, run_id) FROM meta.runs WHERE command = 'backfill') AS outcome
FROM solved
