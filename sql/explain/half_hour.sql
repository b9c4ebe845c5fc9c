-- A node's half-hour price, and the seconds and cases behind it.
SELECT price, seconds, cases
FROM results.period_prices
WHERE trading_date = $1 AND trading_period = $2 AND node = $3;
