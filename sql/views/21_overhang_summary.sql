CREATE OR REPLACE VIEW results.overhang_summary AS
WITH problems AS (
    SELECT
        *,
        current_overhang_mw > 0 AS has_overhang,
        intelligent_overhang_mw > 0 AS still_has_overhang,
        -- 1e-6 MW is the models' tolerance.
        intelligent_overhang_mw < current_overhang_mw - 1e-6 AS is_lessened,
        payments_per_hour * hours AS payments,
        -- Null where the payments are, so that both sides of a ratio cover the same problems.
        if(payments_per_hour IS NULL, NULL, procurement_per_hour * hours) AS procurement,
        -- The cost is the whole interval's, so only one of its problems carries it.
        if(island = 'NI' AND reserve_class = 'FIR', cost_per_hour * hours, NULL) AS joint_cost
    FROM results.overhang_problems
    LEFT JOIN (SELECT case_id, interval_start, epsilon_mw, cost_per_hour FROM results.co_optimised)
        USING (case_id, interval_start, epsilon_mw)
)
SELECT
    coalesce(problems.island, 'all') AS island,
    coalesce(problems.reserve_class, 'all') AS reserve_class,
    epsilon_mw,
    count(*) AS problems,
    100 * avg(has_overhang::INTEGER) AS overhang_percent,
    100 * avg((NOT still_has_overhang)::INTEGER) FILTER (has_overhang) AS removed_free_percent,
    100 * avg((still_has_overhang AND is_lessened)::INTEGER) FILTER (has_overhang)
        AS reduced_free_percent,
    100 * sum(payments) / nullif(sum(procurement), 0) AS cost_increase_percent,
    count(*) FILTER (status = 'infeasible') AS infeasible,
    count(*) FILTER (status NOT IN ('optimal', 'infeasible')) AS failed,
    (SELECT count(*) FROM results.dispatch WHERE status NOT IN ('optimal', 'feasible'))
        AS uncleared_intervals,
    count(*) FILTER (has_overhang) AS with_overhang,
    count(*) FILTER (has_overhang AND NOT still_has_overhang) AS removed_free,
    count(*) FILTER (still_has_overhang AND is_lessened) AS reduced_free,
    avg(current_overhang_mw) FILTER (has_overhang) AS mean_overhang_mw,
    max(current_overhang_mw) AS max_overhang_mw,
    sum(procurement) AS procurement_dollars,
    sum(payments) AS payments_dollars,
    100 * sum(payments) / nullif(sum(procurement) FILTER (still_has_overhang), 0)
        AS affected_cost_increase_percent,
    count(*) FILTER (NOT is_proved) AS unproved,
    count(co_optimised_overhang_mw) AS co_optimised,
    count(*) FILTER (co_optimised_status = 'feasible') AS co_optimised_unproved,
    if(problems.island IS NULL, sum(joint_cost), NULL) AS co_optimised_cost_dollars,
    sum(make_whole_per_hour * hours) AS make_whole_dollars
FROM problems
GROUP BY epsilon_mw, GROUPING SETS ((problems.island, problems.reserve_class), ())
ORDER BY epsilon_mw, problems.island NULLS FIRST, problems.reserve_class;

COMMENT ON VIEW results.overhang_summary IS 'How often overhang occurs, how often it can be removed free and what the rest costs, for each epsilon: overall, and by island and reserve class. A model that did not solve is counted as infeasible or failed, and left out of every figure that needs it.';
COMMENT ON COLUMN results.overhang_summary.island IS 'NI, SI or all.';
COMMENT ON COLUMN results.overhang_summary.reserve_class IS 'FIR, SIR or all.';
COMMENT ON COLUMN results.overhang_summary.epsilon_mw IS 'Most overhang that the payments model allows. The row covers the problems run with it. Unit: MW.';
COMMENT ON COLUMN results.overhang_summary.problems IS 'Problems, solved or not: one for each cleared interval, island and reserve class. Unit: count.';
COMMENT ON COLUMN results.overhang_summary.overhang_percent IS 'Share of problems with overhang in merit order. Unit: %.';
COMMENT ON COLUMN results.overhang_summary.removed_free_percent IS 'Share of the problems with overhang in which intelligent selection removes it. Unit: %.';
COMMENT ON COLUMN results.overhang_summary.reduced_free_percent IS 'Share of the problems with overhang in which intelligent selection reduces it but leaves some. Unit: %.';
COMMENT ON COLUMN results.overhang_summary.cost_increase_percent IS 'payments_dollars over procurement_dollars. Unit: %.';
COMMENT ON COLUMN results.overhang_summary.infeasible IS 'Problems in which a model has no solution, as when no response comes within epsilon. Unit: count.';
COMMENT ON COLUMN results.overhang_summary.failed IS 'Problems in which a solver failed or ran out of time. Unit: count.';
COMMENT ON COLUMN results.overhang_summary.uncleared_intervals IS 'Intervals in the whole store whose market did not clear, and which so have no problems. Unit: count.';
COMMENT ON COLUMN results.overhang_summary.with_overhang IS 'Problems with overhang in merit order. Unit: count.';
COMMENT ON COLUMN results.overhang_summary.removed_free IS 'Problems in which intelligent selection removes the overhang. Unit: count.';
COMMENT ON COLUMN results.overhang_summary.reduced_free IS 'Problems in which intelligent selection reduces the overhang but leaves some. Unit: count.';
COMMENT ON COLUMN results.overhang_summary.mean_overhang_mw IS 'Mean overhang in merit order, where there is any. Unit: MW.';
COMMENT ON COLUMN results.overhang_summary.max_overhang_mw IS 'Largest overhang in merit order. Unit: MW.';
COMMENT ON COLUMN results.overhang_summary.procurement_dollars IS 'Requirement x clearing price x hours, over the problems whose payments model solved. Unit: $.';
COMMENT ON COLUMN results.overhang_summary.payments_dollars IS 'Constrained on and off payments over the same problems. Unit: $.';
COMMENT ON COLUMN results.overhang_summary.affected_cost_increase_percent IS 'The cost increase over only the problems in which intelligent selection leaves overhang. Unit: %.';
COMMENT ON COLUMN results.overhang_summary.unproved IS 'Problems whose dispatch is feasible: physical, but not proved the cheapest. They count in every figure. Unit: count.';
COMMENT ON COLUMN results.overhang_summary.co_optimised IS 'Problems that have a co-optimised answer. They can differ from those that the payments cover: overhang_methods compares like with like. Unit: count.';
COMMENT ON COLUMN results.overhang_summary.co_optimised_unproved IS 'Those whose answer is not proved the cheapest. Unit: count.';
COMMENT ON COLUMN results.overhang_summary.co_optimised_cost_dollars IS 'The cost of those answers. Null for one island and class, since all four clear together. Unit: $.';
COMMENT ON COLUMN results.overhang_summary.make_whole_dollars IS 'Their make-whole payments, which are not to be added to the cost. Unit: $.';
