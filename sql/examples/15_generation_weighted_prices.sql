-- Each generator's generation-weighted price against the time-weighted price at its node.
SELECT offer, sum(energy_dollars) / sum(generation_mwh) AS gwap,
    weighted_avg(time_weighted_price, hours) AS twap, gwap / nullif(twap, 0) AS ratio
FROM market.offer_revenue
GROUP BY offer
HAVING sum(generation_mwh) > 0
ORDER BY ratio DESC
