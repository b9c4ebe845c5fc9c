-- The share of the time for which each trader had a marginal energy offer.
SELECT trader,
    100 * sum(hours) / (SELECT sum(hours) FROM results.interval_hours WHERE has_reasons) AS percent
FROM (
    SELECT DISTINCT case_id, interval_start, trader
    FROM results.marginal_offers JOIN market.offers USING (case_id, interval_start, offer)
    WHERE product = 'energy'
) JOIN results.interval_hours USING (case_id, interval_start)
GROUP BY trader
ORDER BY percent DESC
