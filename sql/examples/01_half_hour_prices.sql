-- The price at every node in the latest half hour.
SELECT node, price
FROM results.period_prices
QUALIFY rank() OVER (ORDER BY trading_date DESC, trading_period DESC) = 1
ORDER BY price DESC
