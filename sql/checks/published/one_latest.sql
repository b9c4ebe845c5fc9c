-- Two final revisions of one tranche would count its megawatts twice.
WITH latest AS (
    SELECT trading_date, trading_period, 'offer_revisions' AS table_name,
        concat_ws(' ', trader, node, unit, reserve_class, coalesce(reserve_type, description))
            AS stack,
        tranche
    FROM market.offer_revisions WHERE is_latest
    UNION ALL
    SELECT trading_date, trading_period, 'bid_revisions', concat_ws(' ', trader, node, unit), tranche
    FROM market.bid_revisions WHERE is_latest
)
SELECT trading_date, trading_period, table_name, 'is_latest' AS column_name,
    'must mark at most one revision of a tranche' AS rule,
    concat(stack, ', tranche ', tranche) AS sample
FROM latest
GROUP BY trading_date, trading_period, table_name, stack, tranche
HAVING count(*) > 1;
