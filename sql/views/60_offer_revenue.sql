CREATE OR REPLACE VIEW market.offer_revenue AS
WITH stacks AS (
    SELECT case_id, interval_start, offer, price, quantity_mw,
        sum(quantity_mw) OVER (PARTITION BY case_id, interval_start, offer ORDER BY price, tranche)
            - quantity_mw AS cheaper_mw
    FROM energy_tranches
), costs AS (
    SELECT case_id, interval_start, offer,
        sum(price * least(quantity_mw, energy_mw - cheaper_mw)) AS cost
    FROM stacks JOIN results.offer_dispatch USING (case_id, interval_start, offer)
    WHERE energy_mw > cheaper_mw
    GROUP BY ALL
), node_reserve_prices AS (
    SELECT case_id, interval_start, node,
        any_value(price) FILTER (reserve_class = 'FIR') AS fir_price,
        any_value(price) FILTER (reserve_class = 'SIR') AS sir_price
    FROM node_buses
    SEMI JOIN offers USING (case_id, interval_start, node)
    JOIN buses USING (case_id, interval_start, bus)
    JOIN results.reserve_prices USING (case_id, interval_start, island)
    GROUP BY ALL
)
SELECT
    counted.trading_date,
    offer,
    trader,
    node,
    sum(hours) AS hours,
    sum(energy_mw * hours) AS generation_mwh,
    sum(energy_mw * price * hours) AS energy_dollars,
    sum((fir_mw * fir_price + sir_mw * sir_price) * hours) AS reserve_dollars,
    sum(coalesce(cost, 0) * hours) AS offered_cost_dollars,
    energy_dollars / nullif(generation_mwh, 0) AS generation_weighted_price,
    weighted_avg(price, hours) AS time_weighted_price,
    generation_weighted_price / nullif(time_weighted_price, 0) AS price_ratio
FROM results.interval_hours AS counted
JOIN results.offer_dispatch USING (case_id, interval_start)
JOIN offers USING (case_id, interval_start, offer)
JOIN results.node_prices USING (case_id, interval_start, node)
JOIN node_reserve_prices USING (case_id, interval_start, node)
LEFT JOIN costs USING (case_id, interval_start, offer)
GROUP BY counted.trading_date, offer, trader, node;

COMMENT ON VIEW market.offer_revenue IS 'What each offer earned each day, and its generation-weighted against its time-weighted price. Revenue is cleared MW at each interval''s price, over interval_hours: it is not settlement, and has no contracts or constrained-on payments.';
COMMENT ON COLUMN market.offer_revenue.offer IS 'The unit or interruptible load that offers.';
COMMENT ON COLUMN market.offer_revenue.trader IS 'Who submitted it. Null: the input does not say.';
COMMENT ON COLUMN market.offer_revenue.node IS 'Where it connects.';
COMMENT ON COLUMN market.offer_revenue.hours IS 'Time for which it was in service, generating or not. Unit: h.';
COMMENT ON COLUMN market.offer_revenue.generation_mwh IS 'Energy cleared. Unit: MWh.';
COMMENT ON COLUMN market.offer_revenue.energy_dollars IS 'Generation at the price of its node. Unit: $.';
COMMENT ON COLUMN market.offer_revenue.reserve_dollars IS 'Fast and sustained reserve at the prices of its island. Unit: $.';
COMMENT ON COLUMN market.offer_revenue.offered_cost_dollars IS 'Generation at the prices of its own tranches, cheapest first. Unit: $.';
COMMENT ON COLUMN market.offer_revenue.generation_weighted_price IS 'GWAP: energy_dollars over generation_mwh. Null: it generated nothing. Unit: $/MWh.';
COMMENT ON COLUMN market.offer_revenue.time_weighted_price IS 'TWAP: the mean price at its node over those hours. Unit: $/MWh.';
COMMENT ON COLUMN market.offer_revenue.price_ratio IS 'GWAP over TWAP. Unit: ratio.';
