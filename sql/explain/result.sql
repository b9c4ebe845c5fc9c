-- An interval's status and solver, on a row for each of its node prices.
SELECT status, solver, node, price
FROM results.dispatch
LEFT JOIN results.node_prices USING (case_id, interval_start)
WHERE case_id = $1 AND interval_start = $2;
