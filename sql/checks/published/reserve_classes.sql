SELECT trading_date, trading_period, 'offer_revisions' AS table_name,
    'reserve_class' AS column_name, 'must be FIR or SIR for reserve' AS rule,
    concat_ws(' ', trader, node, unit, description) AS sample
FROM market.offer_revisions
WHERE product = 'reserve' AND reserve_class IS NULL;
