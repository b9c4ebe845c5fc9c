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
    count(*) FILTER (status NOT IN ('optimal', 'infeasible')) AS failed_models,
    count(*) FILTER (method = 'current' AND status = 'optimal') AS problems,
    count(*) FILTER (method = 'current' AND overhang_mw > 0) AS problems_with_overhang,
    EXISTS (FROM market.intervals WHERE origin = $generated) AS store_has_generated,
    EXISTS (FROM market.intervals WHERE origin != $generated) AS store_has_other
FROM results.overhang SEMI JOIN chosen USING (case_id, interval_start);
