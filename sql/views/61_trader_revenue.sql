CREATE OR REPLACE VIEW market.trader_revenue AS
WITH bought AS (
    SELECT
        counted.trading_date,
        trader,
        sum(purchase_mw * hours) AS purchase_mwh,
        sum(purchase_mw * price * hours) AS purchase_dollars,
        bool_and(has_reasons) AS is_known
    FROM results.interval_hours AS counted
    JOIN bids USING (case_id, interval_start)
    LEFT JOIN results.purchases USING (case_id, interval_start, bid)
    LEFT JOIN results.node_prices USING (case_id, interval_start, node)
    GROUP BY counted.trading_date, trader
), totals AS (
    SELECT
        trading_date,
        trader,
        coalesce(sum(generation_mwh), 0) AS generation_mwh,
        coalesce(sum(energy_dollars), 0) AS energy_dollars,
        coalesce(sum(reserve_dollars), 0) AS reserve_dollars,
        coalesce(sum(offered_cost_dollars), 0) AS offered_cost_dollars,
        if(NOT bool_and(is_known), NULL, coalesce(sum(purchase_mwh), 0)) AS purchase_mwh,
        if(NOT bool_and(is_known), NULL, coalesce(sum(purchase_dollars), 0)) AS purchase_dollars
    FROM (FROM offer_revenue UNION ALL BY NAME FROM bought)
    GROUP BY trading_date, trader
)
SELECT *, energy_dollars + reserve_dollars - purchase_dollars AS net_dollars FROM totals;

COMMENT ON VIEW market.trader_revenue IS 'What each trader earned and paid each day, as in offer_revenue. Load that does not bid has no trader in the inputs, so a retailer''s purchases are not here.';
COMMENT ON COLUMN market.trader_revenue.trader IS 'Who submitted the offers and bids. Null: the input does not say.';
COMMENT ON COLUMN market.trader_revenue.generation_mwh IS 'Energy cleared. Unit: MWh.';
COMMENT ON COLUMN market.trader_revenue.energy_dollars IS 'Generation at the prices of its nodes. Unit: $.';
COMMENT ON COLUMN market.trader_revenue.reserve_dollars IS 'Fast and sustained reserve at the prices of its islands. Unit: $.';
COMMENT ON COLUMN market.trader_revenue.offered_cost_dollars IS 'Generation at the prices of its own tranches. Unit: $.';
COMMENT ON COLUMN market.trader_revenue.purchase_mwh IS 'Bids cleared. Null: it bid in an interval that has no reasons stored. Unit: MWh.';
COMMENT ON COLUMN market.trader_revenue.purchase_dollars IS 'Those bids at the prices of their nodes. Unit: $.';
COMMENT ON COLUMN market.trader_revenue.net_dollars IS 'Energy and reserve revenue, less purchases. Unit: $.';
