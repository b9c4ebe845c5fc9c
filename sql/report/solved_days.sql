SELECT min(trading_date), max(trading_date), count(DISTINCT (trading_date, trading_period))
FROM results.dispatch
WHERE status IN ('optimal', 'feasible') AND trading_date BETWEEN $first AND $last
