CREATE OR REPLACE VIEW market.price_setters AS
WITH counted AS (
    SELECT *, sum(hours) OVER (PARTITION BY trading_date) AS day_hours
    FROM results.interval_hours WHERE has_reasons
), marginal AS (
    SELECT case_id, interval_start, product, tranches.offer,
        if(product = 'bid', bids.trader, offers.trader) AS trader,
        avg(price) AS price, avg(market_price) AS market_price
    FROM results.marginal_offers AS tranches
    LEFT JOIN offers USING (case_id, interval_start, offer)
    LEFT JOIN (SELECT case_id, interval_start, bid AS offer, trader FROM bids) AS bids
        USING (case_id, interval_start, offer)
    GROUP BY ALL
)
SELECT
    trading_date,
    product,
    offer,
    trader,
    count(*) AS intervals,
    sum(counted.hours) AS hours,
    100 * sum(counted.hours / day_hours) AS time_percent,
    weighted_avg(price, counted.hours) AS mean_offer_price,
    weighted_avg(market_price, counted.hours) AS mean_market_price
FROM counted JOIN marginal USING (case_id, interval_start)
GROUP BY trading_date, product, offer, trader;

COMMENT ON VIEW market.price_setters IS 'How long each offer or bid was marginal each day, over interval_hours. Several can be marginal at once, so a product''s shares can add up to more than 100%.';
COMMENT ON COLUMN market.price_setters.product IS 'energy, bid, FIR or SIR.';
COMMENT ON COLUMN market.price_setters.offer IS 'The offer, or the bid.';
COMMENT ON COLUMN market.price_setters.trader IS 'Who submitted it. Null: the input does not say.';
COMMENT ON COLUMN market.price_setters.intervals IS 'Intervals in which it was marginal. Unit: count.';
COMMENT ON COLUMN market.price_setters.hours IS 'Time for which it was marginal. Unit: h.';
COMMENT ON COLUMN market.price_setters.time_percent IS 'Share of the day''s hours that have reasons stored. Unit: %.';
COMMENT ON COLUMN market.price_setters.mean_offer_price IS 'Mean price of its marginal tranches. Unit: $/MWh.';
COMMENT ON COLUMN market.price_setters.mean_market_price IS 'Mean price at its node, or of reserve in its island, over that time. Unit: $/MWh.';
