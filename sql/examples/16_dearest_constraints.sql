-- The limits that cost most: their hours, the rentals that they caused and the worth of a MW.
SELECT kind, name, sum(hours) AS hours, sum(congestion_dollars) AS congestion,
    sum(dollars_per_mw) AS per_mw
FROM results.constraint_costs
GROUP BY kind, name
ORDER BY congestion DESC NULLS LAST, abs(per_mw) DESC
LIMIT 20
