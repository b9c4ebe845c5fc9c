CREATE OR REPLACE VIEW market.price_comparison AS
SELECT
    trading_date,
    trading_period,
    node,
    ours.price,
    published.price AS published_price,
    ours.price - published.price AS difference,
    sources.is_final,
    ours.seconds,
    ours.is_forecast
FROM results.period_prices AS ours
JOIN published_energy_prices AS published USING (trading_date, trading_period, node)
JOIN meta.period_sources AS sources USING (trading_date, trading_period)
WHERE sources.table_name = 'published_energy_prices';

COMMENT ON VIEW market.price_comparison IS 'Our half-hour energy prices beside the published ones, for each node and period that has both.';
COMMENT ON COLUMN market.price_comparison.node IS 'Pricing node.';
COMMENT ON COLUMN market.price_comparison.price IS 'Our price, from results.period_prices. Unit: $/MWh.';
COMMENT ON COLUMN market.price_comparison.published_price IS 'The price that the Authority published. Unit: $/MWh.';
COMMENT ON COLUMN market.price_comparison.difference IS 'Our price less the published one. Unit: $/MWh.';
COMMENT ON COLUMN market.price_comparison.is_final IS 'Every published price of the period is final.';
COMMENT ON COLUMN market.price_comparison.seconds IS 'How much of the half hour our price covers. Unit: s.';
COMMENT ON COLUMN market.price_comparison.is_forecast IS 'Our price comes from forecast schedules.';
