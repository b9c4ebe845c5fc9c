-- What a unit offered, or what a node took and bid, in each of the intervals `chosen`.
-- A row is a tranche of `energy`, of a `bid` or of some reserve, the `demand`, or says that it is `listed`.
WITH own AS (
    SELECT case_id, interval_start, offer FROM market.offers
    WHERE offer = $offer OR node = $node
),
found AS (
    SELECT case_id, interval_start, 'energy' AS item, quantity_mw AS mw, price
    FROM market.energy_tranches WHERE offer = $offer
    UNION ALL
    SELECT case_id, interval_start, reserve_class || ' ' || reserve_type, quantity_mw, price
    FROM market.reserve_tranches SEMI JOIN own USING (case_id, interval_start, offer)
    UNION ALL
    SELECT case_id, interval_start, 'bid', quantity_mw, price
    FROM market.bids JOIN market.bid_tranches USING (case_id, interval_start, bid)
    WHERE node = $node AND is_dispatchable AND NOT is_difference AND quantity_mw > 0
    UNION ALL
    SELECT case_id, interval_start, 'demand', demand_mw, NULL FROM market.demand WHERE node = $node
    UNION ALL
    SELECT case_id, interval_start, 'listed', 0, NULL FROM market.nodes WHERE node = $node
    UNION ALL
    SELECT case_id, interval_start, 'listed', 0, NULL FROM own
)
SELECT trading_date, trading_period, item, mw, price
FROM found JOIN chosen USING (case_id, interval_start)
