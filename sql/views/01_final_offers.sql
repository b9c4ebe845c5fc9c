-- Views in `market` name its tables bare: `market.x` is ambiguous in a store called market.duckdb.
CREATE OR REPLACE VIEW market.final_offers AS
-- A tranche that was not revised still carries the limits that its unit had at the time.
SELECT * EXCLUDE (is_latest) REPLACE (
    first_value(ramp_up_mw_per_hour IGNORE NULLS) OVER newest AS ramp_up_mw_per_hour,
    first_value(ramp_down_mw_per_hour IGNORE NULLS) OVER newest AS ramp_down_mw_per_hour,
    first_value(capacity_mw IGNORE NULLS) OVER newest AS capacity_mw,
    first_value(potential_mw IGNORE NULLS) OVER newest AS potential_mw
)
FROM offer_revisions WHERE is_latest
WINDOW newest AS (
    PARTITION BY trading_date, trading_period, node, coalesce(unit, trader), product
    ORDER BY submitted_at DESC, submission_order DESC, tranche DESC, trader DESC, description DESC
    ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING
);

COMMENT ON VIEW market.final_offers IS 'The revision of each tranche of energy and reserve that the Authority marks as the latest, with those of 0 MW. A unit''s ramp rates, greatest output and forecast are the newest that it submitted for the period.';
COMMENT ON COLUMN market.final_offers.trader IS 'Who submitted it.';
COMMENT ON COLUMN market.final_offers.node IS 'Pricing node.';
COMMENT ON COLUMN market.final_offers.unit IS 'The unit, unique only within its node. Null for most loads.';
COMMENT ON COLUMN market.final_offers.product IS 'What is offered. One of: energy, reserve.';
COMMENT ON COLUMN market.final_offers.reserve_class IS 'Fast or sustained reserve. Null for energy. One of: FIR, SIR.';
COMMENT ON COLUMN market.final_offers.description IS 'The Authority''s words for the product, in lower case.';
COMMENT ON COLUMN market.final_offers.tranche IS 'Number of the tranche within its stack.';
COMMENT ON COLUMN market.final_offers.submitted_at IS 'When it was submitted.';
COMMENT ON COLUMN market.final_offers.submission_order IS 'Counts the revisions of this tranche alone.';
COMMENT ON COLUMN market.final_offers.reserve_type IS 'Partly loaded spinning reserve, tail-water depressed reserve or interruptible load. Null for energy or another kind. One of: PLSR, TWDR, IL.';
COMMENT ON COLUMN market.final_offers.quantity_mw IS 'Width of the tranche. Unit: MW.';
COMMENT ON COLUMN market.final_offers.price IS 'Price of the tranche. Unit: $/MWh.';
COMMENT ON COLUMN market.final_offers.ramp_up_mw_per_hour IS 'Fastest rise. Unit: MW/h.';
COMMENT ON COLUMN market.final_offers.ramp_down_mw_per_hour IS 'Fastest fall. Unit: MW/h.';
COMMENT ON COLUMN market.final_offers.generation_percent IS 'PLSR''s cap as a share of generation. Unit: %.';
COMMENT ON COLUMN market.final_offers.capacity_mw IS 'The unit''s greatest output. Unit: MW.';
COMMENT ON COLUMN market.final_offers.potential_mw IS 'Forecast of what the weather allows the unit. Unit: MW.';
