CREATE OR REPLACE VIEW market.final_bids AS
SELECT * EXCLUDE (is_latest) FROM bid_revisions WHERE is_latest;

COMMENT ON VIEW market.final_bids IS 'The revision of each tranche of a bid that the Authority marks as the latest, with those of 0 MW.';
COMMENT ON COLUMN market.final_bids.trader IS 'Who submitted it.';
COMMENT ON COLUMN market.final_bids.node IS 'Pricing node.';
COMMENT ON COLUMN market.final_bids.unit IS 'The unit, unique only within its node. Null for most loads.';
COMMENT ON COLUMN market.final_bids.tranche IS 'Number of the tranche within its stack.';
COMMENT ON COLUMN market.final_bids.submitted_at IS 'When it was submitted.';
COMMENT ON COLUMN market.final_bids.submission_order IS 'Counts the revisions of this tranche alone.';
COMMENT ON COLUMN market.final_bids.is_dispatchable IS 'The load can be dispatched. Null where it is not said.';
COMMENT ON COLUMN market.final_bids.quantity_mw IS 'Width of the tranche; negative for a cut in load. Unit: MW.';
COMMENT ON COLUMN market.final_bids.price IS 'Price of the tranche. Unit: $/MWh.';
