-- Reserve prices and requirements through the day.
SELECT island, reserve_class, trading_period, avg(price) AS price, avg(required_mw) AS required_mw
FROM results.reserve_prices
GROUP BY ALL
ORDER BY ALL
