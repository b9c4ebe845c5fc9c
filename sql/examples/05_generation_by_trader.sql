-- Each trader's mean generation over all the hours solved, and the price that it earned.
SELECT trader, sum(generation_mwh) / (SELECT sum(hours) FROM results.interval_hours) AS mean_mw,
    sum(energy_dollars) / sum(generation_mwh) AS price
FROM market.offer_revenue
GROUP BY trader
HAVING sum(generation_mwh) > 0
ORDER BY mean_mw DESC
