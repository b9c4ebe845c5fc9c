-- Days from the first solved interval to the last.
SELECT max(trading_date) - min(trading_date) + 1 FROM results.dispatch
WHERE status IN ('optimal', 'feasible') AND trading_date BETWEEN $first AND $last
