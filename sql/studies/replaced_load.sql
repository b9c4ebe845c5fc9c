-- The mean MW that a site at node $1 replaces in the intervals `chosen`: what was bid, or else the demand.
WITH bid AS (
    SELECT case_id, interval_start, sum(quantity_mw) AS bid_mw
    FROM market.bids JOIN market.bid_tranches USING (case_id, interval_start, bid)
    WHERE node = $1 AND is_dispatchable AND NOT is_difference
    GROUP BY ALL HAVING bid_mw > 0
)
SELECT avg(coalesce(bid_mw, demand_mw, 0))
FROM chosen
LEFT JOIN bid USING (case_id, interval_start)
LEFT JOIN (FROM market.demand WHERE node = $1) USING (case_id, interval_start)
