-- Counts for the summary of a backfill: over the intervals in `chosen`, but for the last two.
SELECT
    (
        SELECT count(*) FROM results.dispatch SEMI JOIN chosen USING (case_id, interval_start)
        WHERE status NOT IN ('optimal', 'feasible')
    ) AS failed_intervals,
    (
        SELECT count(unknown_inputs) FROM market.rules
        SEMI JOIN chosen USING (case_id, interval_start)
    ) AS with_unknown_inputs,
    (
        SELECT count(*) FROM results.dispatch SEMI JOIN chosen USING (case_id, interval_start)
        WHERE status = 'feasible'
    ) AS feasible_intervals,
    -- The four rows of a co-optimised interval are one model.
    count(DISTINCT (case_id, interval_start, epsilon_mw)) FILTER (status = 'feasible')
        AS unproved_models,
    count(*) FILTER (
        status NOT IN ('optimal', 'feasible', 'infeasible')
        AND (method != 'co_optimised' OR (island = 'NI' AND reserve_class = 'FIR'))
    ) AS failed_models,
    count(DISTINCT (case_id, interval_start)) FILTER (method = 'co_optimised') AS co_optimised,
    count(*) FILTER (method = 'current' AND status = 'optimal') AS problems,
    count(*) FILTER (method = 'current' AND overhang_mw > 0) AS problems_with_overhang,
    EXISTS (FROM market.intervals WHERE origin = $generated) AS store_has_generated,
    EXISTS (FROM market.intervals WHERE origin != $generated) AS store_has_other
FROM results.overhang SEMI JOIN chosen USING (case_id, interval_start);
