-- A unit's tranches of spinning reserve in one class, in one interval in which it had a percentage.
WITH records AS (
    SELECT
        trading_date, trading_period, interval_start, case_id AS source,
        tranche, price, quantity_mw, generation_percent
    FROM market.reserve_tranches
    WHERE offer = $offer AND reserve_class = $kind AND reserve_type = 'PLSR'
    UNION ALL
    SELECT
        trading_date, trading_period, NULL, trader, tranche, price, quantity_mw, generation_percent
    FROM market.offer_revisions
    WHERE node = $connection AND unit = $unit AND reserve_class = $kind AND reserve_type = 'PLSR'
        AND is_latest AND submission_order IS DISTINCT FROM $draft
)
SELECT
    trading_date, $offer AS offer, $kind AS reserve_class, 'PLSR' AS reserve_type,
    tranche, price, quantity_mw, generation_percent
FROM records WHERE generation_percent > 0
QUALIFY rank() OVER (
    ORDER BY trading_date BETWEEN $first AND $last DESC, trading_date DESC, trading_period DESC,
        interval_start DESC NULLS LAST, source DESC
) = 1
