SELECT origin, schedule, count(*) AS intervals FROM market.intervals
SEMI JOIN (
    SELECT case_id, interval_start FROM results.study_scenarios WHERE study = $study
    UNION SELECT case_id, interval_start FROM meta.study_intervals WHERE study = $study
    UNION SELECT case_id, interval_start FROM results.backtest_outcomes WHERE study = $study
) USING (case_id, interval_start)
GROUP BY ALL ORDER BY ALL
