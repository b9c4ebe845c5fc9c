-- Each trader's mean generation, and the price that it earned.
SELECT trader, sum(energy_mw) / count(DISTINCT (case_id, interval_start)) AS mean_mw,
    weighted_avg(price, energy_mw) AS price
FROM results.offer_dispatch
JOIN market.offers USING (case_id, interval_start, offer)
JOIN results.node_prices USING (case_id, interval_start, node)
WHERE energy_mw > 0
GROUP BY trader
ORDER BY mean_mw DESC
