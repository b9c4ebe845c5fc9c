-- What each policy of a back-test traded, the stochastic one first.
SELECT
    kind, policy_id,
    min(trading_date) AS first,
    max(trading_date) AS last,
    count(*) AS half_hours,
    count(*) FILTER (status = 'feasible') AS unproved,
    count(*) FILTER (status = 'left_out') AS left_out,
    count(*) FILTER (status NOT IN ('optimal', 'feasible', 'left_out')) AS failed,
    avg(profit_per_hour) AS mean
FROM results.backtest_outcomes WHERE study = $study
GROUP BY kind, policy_id ORDER BY kind <> 'stochastic', kind = 'clairvoyant', policy_id
