CREATE TABLE results.daily_outcomes (
    "study" VARCHAR NOT NULL,
    "kind" VARCHAR NOT NULL,
    "policy_id" VARCHAR NOT NULL,
    "size" DOUBLE NOT NULL,
    "trading_date" DATE NOT NULL,
    "refit_date" DATE,
    "status" VARCHAR NOT NULL,
    "message" VARCHAR,
    "half_hours" INTEGER NOT NULL,
    "power_mw" DOUBLE NOT NULL,
    "capacity_mwh" DOUBLE NOT NULL,
    "start_mwh" DOUBLE NOT NULL,
    "end_mwh" DOUBLE NOT NULL,
    "bought_mwh" DOUBLE NOT NULL,
    "sold_mwh" DOUBLE NOT NULL,
    "profit_dollars" DOUBLE NOT NULL,
    "bound_dollars" DOUBLE,
    "marginal_value" DOUBLE,
    "input_hash" VARCHAR NOT NULL
);

CREATE TABLE results.backtest_states (
    "study" VARCHAR NOT NULL,
    "policy_id" VARCHAR NOT NULL,
    "size" DOUBLE NOT NULL,
    "refit_date" DATE NOT NULL,
    "half_hour" INTEGER NOT NULL,
    "state_mwh" DOUBLE NOT NULL,
    "marginal_value" DOUBLE,
    "reserve_mw" DOUBLE NOT NULL,
    "input_hash" VARCHAR NOT NULL
);

CREATE TABLE results.backtest_state_tranches (
    "study" VARCHAR NOT NULL,
    "policy_id" VARCHAR NOT NULL,
    "size" DOUBLE NOT NULL,
    "refit_date" DATE NOT NULL,
    "half_hour" INTEGER NOT NULL,
    "state_mwh" DOUBLE NOT NULL,
    "side" VARCHAR NOT NULL,
    "tranche" INTEGER NOT NULL,
    "price" DOUBLE NOT NULL,
    "quantity_mw" DOUBLE NOT NULL
);

ALTER TABLE results.backtest_outcomes ADD COLUMN charge_mwh DOUBLE;
ALTER TABLE results.backtest_outcomes ADD COLUMN remaining_mwh DOUBLE;
ALTER TABLE results.backtest_outcomes ADD COLUMN marginal_value DOUBLE;
