CREATE OR REPLACE VIEW market.final_bids AS
SELECT * EXCLUDE (is_latest) REPLACE (
    first_value(is_dispatchable IGNORE NULLS) OVER newest AS is_dispatchable
)
FROM bid_revisions WHERE is_latest
WINDOW newest AS (
    PARTITION BY trading_date, trading_period, trader, node, unit
    ORDER BY submitted_at DESC, submission_order DESC, tranche DESC
    ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING
);

COMMENT ON VIEW market.final_bids IS 'The revision of each tranche of a bid that the Authority marks as the latest, with those of 0 MW. Whether a load is dispatchable comes from its newest tranche.';
COMMENT ON COLUMN market.final_bids.trader IS 'Who submitted it.';
COMMENT ON COLUMN market.final_bids.node IS 'Pricing node.';
COMMENT ON COLUMN market.final_bids.unit IS 'The unit, unique only within its node. Null for most loads.';
COMMENT ON COLUMN market.final_bids.tranche IS 'Number of the tranche within its stack.';
COMMENT ON COLUMN market.final_bids.submitted_at IS 'When it was submitted.';
COMMENT ON COLUMN market.final_bids.submission_order IS 'Counts the revisions of this tranche alone.';
COMMENT ON COLUMN market.final_bids.is_dispatchable IS 'The load can be dispatched. Null where it is not said.';
COMMENT ON COLUMN market.final_bids.quantity_mw IS 'Width of the tranche; negative for a cut in load. Unit: MW.';
COMMENT ON COLUMN market.final_bids.price IS 'Price of the tranche. Unit: $/MWh.';
