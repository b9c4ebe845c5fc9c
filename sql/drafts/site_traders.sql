-- Who bid, or offered interruptible load, at a site on one day.
WITH records AS (
    SELECT 'bids' AS layout, trading_date, trader FROM market.bids WHERE node = $node
    UNION ALL
    SELECT 'offers', trading_date, trader FROM market.offers
    SEMI JOIN (FROM market.reserve_tranches WHERE reserve_type = 'IL')
        USING (case_id, interval_start, offer)
    WHERE node = $node
    UNION ALL
    SELECT 'bids', trading_date, trader FROM market.bid_revisions
    WHERE node = $connection AND unit IS NOT DISTINCT FROM $unit
        AND submission_order IS DISTINCT FROM $draft
    UNION ALL
    SELECT 'offers', trading_date, trader FROM market.offer_revisions
    WHERE node = $connection AND unit IS NOT DISTINCT FROM $unit AND reserve_type = 'IL'
        AND submission_order IS DISTINCT FROM $draft
)
SELECT DISTINCT trader FROM records
WHERE layout = $layout AND regexp_matches(trader, '\D')
QUALIFY rank() OVER (ORDER BY trading_date BETWEEN $first AND $last DESC, trading_date DESC) = 1
ORDER BY trader
