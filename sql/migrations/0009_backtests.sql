CREATE TABLE results.backtest_outcomes (
    "study" VARCHAR NOT NULL,
    "kind" VARCHAR NOT NULL,
    "policy_id" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "group_name" VARCHAR NOT NULL,
    "refit_date" DATE NOT NULL,
    "trained_to" TIMESTAMPTZ,
    "status" VARCHAR NOT NULL,
    "message" VARCHAR,
    "solver" VARCHAR,
    "energy_mw" DOUBLE,
    "reserve_mw" DOUBLE,
    "price" DOUBLE,
    "recorded_price" DOUBLE,
    "profit_per_hour" DOUBLE,
    "input_hash" VARCHAR NOT NULL
);

CREATE TABLE results.backtest_refits (
    "study" VARCHAR NOT NULL,
    "kind" VARCHAR NOT NULL,
    "policy_id" VARCHAR NOT NULL,
    "group_name" VARCHAR NOT NULL,
    "refit_date" DATE NOT NULL,
    "trained_from" TIMESTAMPTZ,
    "trained_to" TIMESTAMPTZ,
    "sample_size" INTEGER NOT NULL,
    "method" VARCHAR NOT NULL,
    "status" VARCHAR NOT NULL,
    "objective" DOUBLE,
    "bound" DOUBLE,
    "gap" DOUBLE,
    "solver" VARCHAR,
    "message" VARCHAR,
    "shift_mw" DOUBLE,
    "price_spread" DOUBLE,
    "half_life_days" DOUBLE,
    "seconds" DOUBLE NOT NULL,
    "input_hash" VARCHAR NOT NULL
);

CREATE TABLE results.backtest_tranches (
    "study" VARCHAR NOT NULL,
    "policy_id" VARCHAR NOT NULL,
    "group_name" VARCHAR NOT NULL,
    "refit_date" DATE NOT NULL,
    "node" VARCHAR NOT NULL,
    "product" VARCHAR NOT NULL,
    "tranche" INTEGER NOT NULL,
    "side" VARCHAR NOT NULL,
    "price" DOUBLE NOT NULL,
    "quantity_mw" DOUBLE NOT NULL,
    "reserve_class" VARCHAR
);

CREATE TABLE results.backtest_samples (
    "study" VARCHAR NOT NULL,
    "group_name" VARCHAR NOT NULL,
    "refit_date" DATE NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL
);

CREATE TABLE results.backtest_submissions (
    "study" VARCHAR NOT NULL,
    "policy_id" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "node" VARCHAR NOT NULL,
    "product" VARCHAR NOT NULL,
    "tranche" INTEGER NOT NULL,
    "side" VARCHAR NOT NULL,
    "price" DOUBLE NOT NULL,
    "quantity_mw" DOUBLE NOT NULL,
    "reserve_class" VARCHAR
);

ALTER TABLE results.policies ADD COLUMN shift_mw DOUBLE;
ALTER TABLE results.policies ADD COLUMN price_spread DOUBLE;
ALTER TABLE results.policies ADD COLUMN half_life_days DOUBLE;
