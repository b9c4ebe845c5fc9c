-- One row for each stored interval: how it is batched, and which results it has.
WITH models AS (
    SELECT
        case_id,
        interval_start,
        bool_or(status NOT IN ('optimal', 'feasible', 'infeasible')) AS has_failed_model,
        list(DISTINCT epsilon_mw) FILTER (method = 'payments') AS epsilons,
        list(DISTINCT epsilon_mw) FILTER (method = 'co_optimised') AS co_optimised,
        list(DISTINCT epsilon_mw) FILTER (status = 'feasible') AS unproved
    FROM results.overhang
    GROUP BY ALL
)
SELECT
    case_id,
    interval_start,
    sources.trading_date,
    sources.trading_period,
    sources.content_hash,
    intervals.schedule,
    count(*) OVER same_case > 1 AS shares_case,
    shares_case AND coalesce(bool_or(rules.starts_from_previous) OVER same_case, false) AS is_chained,
    dispatch.status,
    models.has_failed_model IS NOT NULL AS has_problems,
    coalesce(models.has_failed_model, false) AS has_failed_model,
    coalesce(models.epsilons, []) AS epsilons,
    coalesce(models.co_optimised, []) AS co_optimised,
    coalesce(models.unproved, []) AS unproved,
-- include has_reasons
FROM meta.interval_sources AS sources
JOIN market.intervals USING (case_id, interval_start)
LEFT JOIN market.rules USING (case_id, interval_start)
LEFT JOIN results.dispatch USING (case_id, interval_start)
LEFT JOIN models USING (case_id, interval_start)
WINDOW same_case AS (PARTITION BY case_id)
ORDER BY interval_start, case_id;
