CREATE OR REPLACE VIEW results.overhang_cost_by_threshold AS
SELECT
    epsilon_mw,
    -- 1e-6 MW is the models' tolerance.
    10 * floor((intelligent_overhang_mw - 1e-6) / 10)::INTEGER AS overhang_from_mw,
    overhang_from_mw + 10 AS overhang_to_mw,
    count(*) AS problems,
    count(*) FILTER (status = 'infeasible') AS infeasible,
    count(*) FILTER (status NOT IN ('optimal', 'infeasible')) AS failed,
    sum(payments_per_hour * hours)
        / sum((intelligent_overhang_mw - epsilon_mw) * hours) FILTER (status = 'optimal')
        AS cost_per_mw_required,
    sum(payments_per_hour * hours) / sum((intelligent_overhang_mw - payments_overhang_mw) * hours)
        AS cost_per_mw_removed
FROM results.overhang_problems
WHERE intelligent_overhang_mw > epsilon_mw + 1e-6
GROUP BY epsilon_mw, overhang_from_mw
ORDER BY epsilon_mw, overhang_from_mw;

COMMENT ON VIEW results.overhang_cost_by_threshold IS 'Table 1 of Dunn, Zakeri and Downward: the cost of bringing overhang down to each epsilon, by how much intelligent selection left.';
COMMENT ON COLUMN results.overhang_cost_by_threshold.epsilon_mw IS 'The threshold. Unit: MW.';
COMMENT ON COLUMN results.overhang_cost_by_threshold.overhang_from_mw IS 'Overhang after intelligent selection is above this. Unit: MW.';
COMMENT ON COLUMN results.overhang_cost_by_threshold.overhang_to_mw IS 'Overhang after intelligent selection is at most this. Unit: MW.';
COMMENT ON COLUMN results.overhang_cost_by_threshold.problems IS 'Problems in the band whose overhang is above the threshold, solved or not. Unit: count.';
COMMENT ON COLUMN results.overhang_cost_by_threshold.infeasible IS 'Those that no payments can bring to the threshold. They are left out of the costs. Unit: count.';
COMMENT ON COLUMN results.overhang_cost_by_threshold.failed IS 'Those in which a solver failed or ran out of time. They are left out of the costs. Unit: count.';
COMMENT ON COLUMN results.overhang_cost_by_threshold.cost_per_mw_required IS 'Total payments over total overhang above the threshold. Unit: $/MWh.';
COMMENT ON COLUMN results.overhang_cost_by_threshold.cost_per_mw_removed IS 'Total payments over total overhang removed, which can be more than was required. Unit: $/MWh.';
