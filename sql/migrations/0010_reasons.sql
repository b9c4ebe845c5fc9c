CREATE TABLE results.binding_constraints (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "kind" VARCHAR NOT NULL,
    "name" VARCHAR NOT NULL,
    "value_mw" DOUBLE NOT NULL,
    "limit_mw" DOUBLE NOT NULL,
    "shadow_price" DOUBLE NOT NULL
);

CREATE TABLE results.risk_setters (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "island" VARCHAR NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "risk_setter" VARCHAR NOT NULL,
    "risk_class" VARCHAR NOT NULL,
    "risk_type" VARCHAR NOT NULL,
    "risk_mw" DOUBLE NOT NULL,
    "required_mw" DOUBLE NOT NULL,
    "shadow_price" DOUBLE NOT NULL
);

CREATE TABLE results.marginal_offers (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "offer" VARCHAR NOT NULL,
    "product" VARCHAR NOT NULL,
    "reserve_type" VARCHAR,
    "tranche" INTEGER NOT NULL,
    "price" DOUBLE NOT NULL,
    "cleared_mw" DOUBLE NOT NULL,
    "market_price" DOUBLE NOT NULL
);

CREATE TABLE results.purchases (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "bid" VARCHAR NOT NULL,
    "purchase_mw" DOUBLE NOT NULL
);

CREATE TABLE results.shared_reserve (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "island" VARCHAR NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "sent_mw" DOUBLE NOT NULL,
    "received_mw" DOUBLE NOT NULL
);

CREATE TABLE results.unserved_load (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "node" VARCHAR,
    "unserved_mw" DOUBLE NOT NULL,
    "surplus_mw" DOUBLE NOT NULL
);

ALTER TABLE results.branch_flows ADD COLUMN rentals_per_hour DOUBLE;

CREATE TABLE results.whatif_bids (
    "study" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "variant" VARCHAR NOT NULL,
    "bid" VARCHAR NOT NULL,
    "purchase_mw" DOUBLE,
    "purchase_mw_change" DOUBLE
);

CREATE TABLE results.whatif_traders (
    "study" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "variant" VARCHAR NOT NULL,
    "trader" VARCHAR NOT NULL,
    "energy_mw" DOUBLE,
    "energy_mw_change" DOUBLE,
    "energy_revenue_per_hour" DOUBLE,
    "energy_revenue_per_hour_change" DOUBLE,
    "reserve_revenue_per_hour" DOUBLE,
    "reserve_revenue_per_hour_change" DOUBLE,
    "revenue_per_hour" DOUBLE,
    "revenue_per_hour_change" DOUBLE,
    "purchase_cost_per_hour" DOUBLE,
    "purchase_cost_per_hour_change" DOUBLE,
    "net_per_hour" DOUBLE,
    "net_per_hour_change" DOUBLE
);

CREATE TABLE results.whatif_notes (
    "study" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "variant" VARCHAR NOT NULL,
    "change" VARCHAR NOT NULL,
    "note" VARCHAR NOT NULL,
    "kind" VARCHAR NOT NULL
);

CREATE TABLE results.co_optimised (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "epsilon_mw" DOUBLE NOT NULL,
    "status" VARCHAR NOT NULL,
    "cost_per_hour" DOUBLE,
    "gap_per_hour" DOUBLE,
    "make_whole_per_hour" DOUBLE,
    "reserve_bill_change_per_hour" DOUBLE,
    "energy_bill_change_per_hour" DOUBLE,
    "largest_price_change" DOUBLE,
    "generation_moved_mw" DOUBLE,
    "solver" VARCHAR NOT NULL,
    "message" VARCHAR
);
