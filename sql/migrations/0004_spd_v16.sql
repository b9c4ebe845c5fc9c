CREATE TABLE market.battery_pairs (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "load_node" VARCHAR NOT NULL,
    "generation_node" VARCHAR NOT NULL
);

ALTER TABLE market.risk_groups ADD COLUMN risk VARCHAR DEFAULT 'generator';
ALTER TABLE market.risk_groups ALTER COLUMN risk SET NOT NULL;

ALTER TABLE market.rules ADD COLUMN unknown_inputs VARCHAR;
ALTER TABLE market.rules ADD COLUMN separates_link_risks BOOLEAN DEFAULT false;
ALTER TABLE market.rules ALTER COLUMN separates_link_risks SET NOT NULL;
ALTER TABLE market.rules ADD COLUMN pools_shortfall BOOLEAN DEFAULT false;
ALTER TABLE market.rules ALTER COLUMN pools_shortfall SET NOT NULL;
ALTER TABLE market.rules ADD COLUMN allows_ce_deficit BOOLEAN DEFAULT true;
ALTER TABLE market.rules ALTER COLUMN allows_ce_deficit SET NOT NULL;
ALTER TABLE market.rules ADD COLUMN prices_unheld_reserve BOOLEAN DEFAULT false;
ALTER TABLE market.rules ALTER COLUMN prices_unheld_reserve SET NOT NULL;
ALTER TABLE market.rules ADD COLUMN pro_rata_price DOUBLE DEFAULT 0;
ALTER TABLE market.rules ALTER COLUMN pro_rata_price SET NOT NULL;
