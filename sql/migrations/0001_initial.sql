-- Generated from the contracts by `python -m offerstack.store`.

CREATE SCHEMA market;
CREATE SCHEMA meta;
CREATE SCHEMA results;

CREATE TABLE market.intervals (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "duration_minutes" DOUBLE NOT NULL,
    "schedule" VARCHAR NOT NULL,
    "published_seconds" DOUBLE,
    "origin" VARCHAR NOT NULL
);

CREATE TABLE market.rules (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "bus_deficit_price" DOUBLE NOT NULL,
    "bus_surplus_price" DOUBLE NOT NULL,
    "branch_flow_price" DOUBLE NOT NULL,
    "branch_constraint_price" DOUBLE NOT NULL,
    "market_node_constraint_price" DOUBLE NOT NULL,
    "ac_node_constraint_price" DOUBLE NOT NULL,
    "generic_constraint_price" DOUBLE NOT NULL,
    "mixed_constraint_price" DOUBLE NOT NULL,
    "ramp_price" DOUBLE NOT NULL,
    "fir_deficit_ce_price" DOUBLE NOT NULL,
    "sir_deficit_ce_price" DOUBLE NOT NULL,
    "fir_deficit_ece_price" DOUBLE NOT NULL,
    "sir_deficit_ece_price" DOUBLE NOT NULL,
    "movement_price" DOUBLE NOT NULL,
    "intermittent_rise_mw" DOUBLE,
    "starts_from_previous" BOOLEAN NOT NULL,
    "calculates_load" BOOLEAN NOT NULL,
    "uses_actual_load" BOOLEAN NOT NULL,
    "transfers_shortfall" BOOLEAN NOT NULL,
    "shortfall_margin_mw" DOUBLE NOT NULL,
    "max_solves" INTEGER NOT NULL,
    "price_transfer" VARCHAR NOT NULL,
    "invalid_price_limit" DOUBLE NOT NULL,
    "doubts_offer_prices" BOOLEAN NOT NULL,
    "waives_secondary_risk" BOOLEAN NOT NULL,
    "shared_load_basis" VARCHAR NOT NULL,
    "receiving_loss_share" DOUBLE NOT NULL,
    "allows_round_power" BOOLEAN NOT NULL,
    "counts_secondary_units" BOOLEAN NOT NULL,
    "ties_reserve_to_bids" BOOLEAN NOT NULL,
    "prices_stranded_parts" BOOLEAN NOT NULL,
    "unmodelled" VARCHAR
);

CREATE TABLE market.islands (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "island" VARCHAR NOT NULL,
    "initial_generation_mw" DOUBLE NOT NULL,
    "load_change_mw" DOUBLE NOT NULL,
    "initial_losses_mw" DOUBLE NOT NULL,
    "final_losses_mw" DOUBLE,
    "shared_free_limit_mw" DOUBLE NOT NULL,
    "shared_free_factor" DOUBLE NOT NULL,
    "shared_load_offset_mw" DOUBLE NOT NULL
);

CREATE TABLE market.buses (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "bus" VARCHAR NOT NULL,
    "island" VARCHAR NOT NULL,
    "electrical_island" INTEGER NOT NULL
);

CREATE TABLE market.nodes (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "node" VARCHAR NOT NULL,
    "is_reference" BOOLEAN NOT NULL,
    "transfer_node" VARCHAR,
    "has_outage" BOOLEAN NOT NULL
);

CREATE TABLE market.node_buses (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "node" VARCHAR NOT NULL,
    "bus" VARCHAR NOT NULL,
    "allocation_factor" DOUBLE NOT NULL
);

CREATE TABLE market.demand (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "node" VARCHAR NOT NULL,
    "demand_mw" DOUBLE NOT NULL,
    "initial_load_mw" DOUBLE NOT NULL,
    "conforming_mw" DOUBLE NOT NULL,
    "nonconforming_mw" DOUBLE NOT NULL,
    "is_nonconforming" BOOLEAN NOT NULL,
    "is_overridden" BOOLEAN NOT NULL,
    "is_bad_reading" BOOLEAN NOT NULL,
    "max_load_mw" DOUBLE NOT NULL,
    "is_shedding" BOOLEAN NOT NULL,
    "shed_mw" DOUBLE NOT NULL,
    "dispatched_load_mw" DOUBLE NOT NULL,
    "dispatched_generation_mw" DOUBLE NOT NULL
);

CREATE TABLE market.branches (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "branch" VARCHAR NOT NULL,
    "from_bus" VARCHAR NOT NULL,
    "to_bus" VARCHAR NOT NULL,
    "forward_capacity_mw" DOUBLE NOT NULL,
    "reverse_capacity_mw" DOUBLE NOT NULL,
    "susceptance_pu" DOUBLE NOT NULL,
    "resistance_pu" DOUBLE NOT NULL,
    "loss_segments" INTEGER NOT NULL,
    "fixed_loss_mw" DOUBLE NOT NULL,
    "is_hvdc" BOOLEAN NOT NULL,
    "is_open" BOOLEAN NOT NULL,
    "pole" VARCHAR
);

CREATE TABLE market.loss_curves (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "loss_segments" INTEGER NOT NULL,
    "segment" INTEGER NOT NULL,
    "end_share" DOUBLE NOT NULL,
    "slope" DOUBLE NOT NULL
);

CREATE TABLE market.offers (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "offer" VARCHAR NOT NULL,
    "node" VARCHAR,
    "trader" VARCHAR,
    "is_dispatchable" BOOLEAN NOT NULL,
    "initial_mw" DOUBLE NOT NULL,
    "ramp_up_mw_per_hour" DOUBLE,
    "ramp_down_mw_per_hour" DOUBLE,
    "capacity_mw" DOUBLE,
    "fir_factor" DOUBLE NOT NULL,
    "sir_factor" DOUBLE NOT NULL,
    "is_intermittent" BOOLEAN NOT NULL,
    "is_price_responsive" BOOLEAN NOT NULL,
    "potential_mw" DOUBLE NOT NULL,
    "is_risk" BOOLEAN NOT NULL,
    "fk_band_mw" DOUBLE NOT NULL,
    "primary_offer" VARCHAR,
    "secondary_risk_ce_mw" DOUBLE NOT NULL,
    "secondary_risk_ece_mw" DOUBLE NOT NULL,
    "is_commissioning" BOOLEAN NOT NULL
);

CREATE TABLE market.energy_tranches (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "offer" VARCHAR NOT NULL,
    "tranche" INTEGER NOT NULL,
    "price" DOUBLE NOT NULL,
    "quantity_mw" DOUBLE NOT NULL
);

CREATE TABLE market.reserve_tranches (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "offer" VARCHAR NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "reserve_type" VARCHAR NOT NULL,
    "tranche" INTEGER NOT NULL,
    "price" DOUBLE NOT NULL,
    "quantity_mw" DOUBLE NOT NULL,
    "generation_percent" DOUBLE
);

CREATE TABLE market.bids (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "bid" VARCHAR NOT NULL,
    "node" VARCHAR,
    "trader" VARCHAR,
    "is_dispatchable" BOOLEAN NOT NULL,
    "is_discrete" BOOLEAN NOT NULL,
    "is_difference" BOOLEAN NOT NULL
);

CREATE TABLE market.bid_tranches (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "bid" VARCHAR NOT NULL,
    "tranche" INTEGER NOT NULL,
    "price" DOUBLE NOT NULL,
    "quantity_mw" DOUBLE NOT NULL
);

CREATE TABLE market.constraints (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "kind" VARCHAR NOT NULL,
    "constraint_name" VARCHAR NOT NULL,
    "sense" VARCHAR NOT NULL,
    "limit_mw" DOUBLE NOT NULL,
    "is_ramping" BOOLEAN NOT NULL
);

CREATE TABLE market.constraint_terms (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "kind" VARCHAR NOT NULL,
    "constraint_name" VARCHAR NOT NULL,
    "term" VARCHAR NOT NULL,
    "name" VARCHAR NOT NULL,
    "reserve_class" VARCHAR,
    "reserve_type" VARCHAR,
    "factor" DOUBLE NOT NULL
);

CREATE TABLE market.risks (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "island" VARCHAR NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "risk" VARCHAR NOT NULL,
    "event" VARCHAR NOT NULL,
    "adjustment_factor" DOUBLE NOT NULL,
    "free_reserve_mw" DOUBLE NOT NULL,
    "min_risk_mw" DOUBLE NOT NULL,
    "hvdc_offset_mw" DOUBLE NOT NULL,
    "modulation_mw" DOUBLE NOT NULL,
    "sharing_factor" DOUBLE NOT NULL
);

CREATE TABLE market.risk_groups (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "risk_group" VARCHAR NOT NULL,
    "event" VARCHAR NOT NULL,
    "member" VARCHAR NOT NULL,
    "name" VARCHAR NOT NULL,
    "factor" DOUBLE NOT NULL
);

CREATE TABLE market.reserve_sharing (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "forward_band_mw" DOUBLE NOT NULL,
    "reverse_band_mw" DOUBLE NOT NULL,
    "has_round_power" BOOLEAN NOT NULL,
    "round_power_exit_mw" DOUBLE NOT NULL,
    "monopole_min_mw" DOUBLE NOT NULL,
    "modulation_mw" DOUBLE NOT NULL,
    "loss_scaling" DOUBLE NOT NULL
);

CREATE TABLE market.reserve_requirements (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "island" VARCHAR NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "required_mw" DOUBLE NOT NULL
);

CREATE TABLE market.virtual_reserve (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "island" VARCHAR NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "price" DOUBLE NOT NULL,
    "quantity_mw" DOUBLE NOT NULL
);

CREATE TABLE market.energy_scarcity (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "node" VARCHAR,
    "block" INTEGER NOT NULL,
    "price" DOUBLE,
    "load_share" DOUBLE,
    "quantity_mw" DOUBLE
);

CREATE TABLE market.reserve_scarcity (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "island" VARCHAR NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "block" INTEGER NOT NULL,
    "price" DOUBLE NOT NULL,
    "quantity_mw" DOUBLE NOT NULL
);

CREATE TABLE results.dispatch (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "status" VARCHAR NOT NULL,
    "system_cost" DOUBLE,
    "violation_cost" DOUBLE,
    "losses_mw" DOUBLE,
    "solver" VARCHAR NOT NULL,
    "seconds" DOUBLE NOT NULL,
    "message" VARCHAR
);

CREATE TABLE results.node_prices (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "node" VARCHAR NOT NULL,
    "price" DOUBLE NOT NULL,
    "load_mw" DOUBLE NOT NULL
);

CREATE TABLE results.reserve_prices (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "island" VARCHAR NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "price" DOUBLE NOT NULL,
    "cleared_mw" DOUBLE NOT NULL,
    "required_mw" DOUBLE NOT NULL
);

CREATE TABLE results.offer_dispatch (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "offer" VARCHAR NOT NULL,
    "energy_mw" DOUBLE NOT NULL,
    "fir_mw" DOUBLE NOT NULL,
    "sir_mw" DOUBLE NOT NULL
);

CREATE TABLE results.branch_flows (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "branch" VARCHAR NOT NULL,
    "flow_mw" DOUBLE NOT NULL,
    "loss_mw" DOUBLE NOT NULL
);

CREATE TABLE results.overhang (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "island" VARCHAR NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "method" VARCHAR NOT NULL,
    "epsilon_mw" DOUBLE,
    "status" VARCHAR NOT NULL,
    "required_mw" DOUBLE NOT NULL,
    "clearing_price" DOUBLE NOT NULL,
    "overhang_mw" DOUBLE,
    "payments_per_hour" DOUBLE,
    "solver" VARCHAR NOT NULL,
    "message" VARCHAR
);

CREATE TABLE results.overhang_tranches (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "island" VARCHAR NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "method" VARCHAR NOT NULL,
    "epsilon_mw" DOUBLE,
    "offer" VARCHAR NOT NULL,
    "reserve_type" VARCHAR NOT NULL,
    "tranche" INTEGER NOT NULL,
    "is_interruptible" BOOLEAN NOT NULL,
    "price" DOUBLE NOT NULL,
    "available_mw" DOUBLE NOT NULL,
    "forced_mw" DOUBLE NOT NULL,
    "held_back_mw" DOUBLE NOT NULL,
    "response_mw" DOUBLE,
    "payment_per_hour" DOUBLE
);

CREATE TABLE market.offer_revisions (
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "trader" VARCHAR NOT NULL,
    "node" VARCHAR NOT NULL,
    "unit" VARCHAR,
    "product" VARCHAR NOT NULL,
    "reserve_class" VARCHAR,
    "description" VARCHAR NOT NULL,
    "tranche" INTEGER NOT NULL,
    "submitted_at" TIMESTAMPTZ,
    "submission_order" INTEGER,
    "reserve_type" VARCHAR,
    "is_latest" BOOLEAN NOT NULL,
    "quantity_mw" DOUBLE NOT NULL,
    "price" DOUBLE NOT NULL,
    "ramp_up_mw_per_hour" DOUBLE,
    "ramp_down_mw_per_hour" DOUBLE,
    "generation_percent" DOUBLE,
    "capacity_mw" DOUBLE,
    "potential_mw" DOUBLE
);

CREATE TABLE market.bid_revisions (
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "trader" VARCHAR NOT NULL,
    "node" VARCHAR NOT NULL,
    "unit" VARCHAR,
    "tranche" INTEGER NOT NULL,
    "submitted_at" TIMESTAMPTZ,
    "submission_order" INTEGER,
    "is_latest" BOOLEAN NOT NULL,
    "is_dispatchable" BOOLEAN,
    "quantity_mw" DOUBLE NOT NULL,
    "price" DOUBLE NOT NULL
);

CREATE TABLE market.published_energy_prices (
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "node" VARCHAR NOT NULL,
    "price" DOUBLE NOT NULL
);

CREATE TABLE market.published_reserve_prices (
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "island" VARCHAR NOT NULL,
    "fir_price" DOUBLE NOT NULL,
    "sir_price" DOUBLE NOT NULL
);

CREATE TABLE market.dispatch_energy_prices (
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "published_at" TIMESTAMPTZ NOT NULL,
    "node" VARCHAR NOT NULL,
    "island" VARCHAR,
    "is_proxy" BOOLEAN,
    "price" DOUBLE NOT NULL
);

CREATE TABLE market.dispatch_reserve_prices (
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "published_at" TIMESTAMPTZ NOT NULL,
    "node" VARCHAR NOT NULL,
    "island" VARCHAR NOT NULL,
    "fir_price" DOUBLE NOT NULL,
    "sir_price" DOUBLE NOT NULL
);

CREATE TABLE market.nodal_volumes (
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "dispatch_case_id" VARCHAR NOT NULL,
    "dispatch_start" TIMESTAMPTZ NOT NULL,
    "node" VARCHAR NOT NULL,
    "unit" VARCHAR,
    "schedule" VARCHAR,
    "island" VARCHAR,
    "load_mw" DOUBLE NOT NULL,
    "initial_mw" DOUBLE,
    "generation_mw" DOUBLE,
    "location_factor" DOUBLE,
    "price" DOUBLE,
    "is_dead" BOOLEAN,
    "is_disconnected" BOOLEAN
);

CREATE TABLE market.supply_points (
    "supply_point" VARCHAR NOT NULL,
    "start_date" DATE NOT NULL,
    "start_period" INTEGER,
    "end_date" DATE,
    "is_current" BOOLEAN NOT NULL,
    "node" VARCHAR NOT NULL,
    "island" VARCHAR,
    "zone" VARCHAR
);

CREATE TABLE market.two_island_settings (
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "ni_fir_mw" DOUBLE NOT NULL,
    "ni_sir_mw" DOUBLE NOT NULL,
    "si_fir_mw" DOUBLE NOT NULL,
    "si_sir_mw" DOUBLE NOT NULL,
    "northward_mw" DOUBLE NOT NULL,
    "southward_mw" DOUBLE NOT NULL,
    "loss_percent" DOUBLE NOT NULL
);

CREATE TABLE meta.migrations (
    "version" INTEGER NOT NULL,
    "name" VARCHAR NOT NULL,
    "applied_at" TIMESTAMPTZ NOT NULL
);

CREATE TABLE meta.definitions (
    "sha256" VARCHAR NOT NULL
);

CREATE TABLE meta.runs (
    "run_id" INTEGER NOT NULL,
    "command" VARCHAR NOT NULL,
    "settings" VARCHAR NOT NULL,
    "versions" VARCHAR NOT NULL,
    "started_at" TIMESTAMPTZ NOT NULL,
    "finished_at" TIMESTAMPTZ,
    "outcome" VARCHAR NOT NULL,
    "message" VARCHAR
);

CREATE TABLE meta.files (
    "file_id" INTEGER NOT NULL,
    "path" VARCHAR NOT NULL,
    "name" VARCHAR NOT NULL,
    "sha256" VARCHAR NOT NULL,
    "size_bytes" BIGINT NOT NULL,
    "format" VARCHAR,
    "outcome" VARCHAR NOT NULL,
    "message" VARCHAR,
    "read_by" VARCHAR NOT NULL,
    "read_at" TIMESTAMPTZ NOT NULL,
    "run_id" INTEGER
);

CREATE TABLE meta.file_intervals (
    "file_id" INTEGER NOT NULL,
    "case_id" VARCHAR,
    "interval_start" TIMESTAMPTZ,
    "trading_date" DATE,
    "trading_period" INTEGER,
    "content_hash" VARCHAR,
    "is_valid" BOOLEAN NOT NULL,
    "duration_minutes" DOUBLE,
    "schedule" VARCHAR,
    "published_seconds" DOUBLE
);

CREATE TABLE meta.interval_sources (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "file_id" INTEGER NOT NULL,
    "content_hash" VARCHAR NOT NULL,
    "duration_minutes" DOUBLE,
    "schedule" VARCHAR,
    "published_seconds" DOUBLE
);

CREATE TABLE meta.interval_runs (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "run_id" INTEGER NOT NULL
);

CREATE TABLE meta.validations (
    "file_id" INTEGER NOT NULL,
    "kind" VARCHAR NOT NULL,
    "name" VARCHAR NOT NULL,
    "passed" BOOLEAN NOT NULL,
    "bad_rows" BIGINT NOT NULL,
    "example" VARCHAR
);

CREATE TABLE meta.quarantine (
    "file_id" INTEGER NOT NULL,
    "path" VARCHAR NOT NULL,
    "case_id" VARCHAR,
    "interval_start" TIMESTAMPTZ,
    "trading_date" DATE,
    "trading_period" INTEGER,
    "table_name" VARCHAR NOT NULL,
    "column_name" VARCHAR NOT NULL,
    "rule" VARCHAR NOT NULL,
    "bad_rows" BIGINT NOT NULL,
    "sample_values" VARCHAR NOT NULL
);

CREATE TABLE meta.unmodelled (
    "file_id" INTEGER NOT NULL,
    "symbol" VARCHAR NOT NULL
);

CREATE TABLE meta.file_periods (
    "file_id" INTEGER NOT NULL,
    "table_name" VARCHAR NOT NULL,
    "trading_date" DATE,
    "trading_period" INTEGER,
    "content_hash" VARCHAR NOT NULL,
    "is_valid" BOOLEAN NOT NULL
);

CREATE TABLE meta.period_sources (
    "table_name" VARCHAR NOT NULL,
    "trading_date" DATE,
    "trading_period" INTEGER,
    "file_id" INTEGER NOT NULL,
    "content_hash" VARCHAR NOT NULL,
    "is_final" BOOLEAN NOT NULL
);

CREATE TABLE results.policies (
    "study" VARCHAR NOT NULL,
    "policy_id" VARCHAR NOT NULL,
    "kind" VARCHAR NOT NULL,
    "sample_size" INTEGER,
    "replication" INTEGER,
    "method" VARCHAR NOT NULL,
    "status" VARCHAR NOT NULL,
    "objective" DOUBLE,
    "bound" DOUBLE,
    "gap" DOUBLE,
    "seconds" DOUBLE NOT NULL,
    "constraints" INTEGER,
    "variables" INTEGER,
    "binaries" INTEGER,
    "solver" VARCHAR,
    "message" VARCHAR,
    "input_hash" VARCHAR NOT NULL
);

CREATE TABLE results.policy_tranches (
    "study" VARCHAR NOT NULL,
    "policy_id" VARCHAR NOT NULL,
    "node" VARCHAR NOT NULL,
    "product" VARCHAR NOT NULL,
    "tranche" INTEGER NOT NULL,
    "side" VARCHAR NOT NULL,
    "price" DOUBLE NOT NULL,
    "quantity_mw" DOUBLE NOT NULL
);

CREATE TABLE results.policy_samples (
    "study" VARCHAR NOT NULL,
    "policy_id" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "draw" INTEGER NOT NULL,
    "weight" DOUBLE NOT NULL
);

CREATE TABLE results.simulations (
    "study" VARCHAR NOT NULL,
    "policy_id" VARCHAR NOT NULL,
    "split" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "draw" INTEGER NOT NULL,
    "node" VARCHAR NOT NULL,
    "status" VARCHAR NOT NULL,
    "energy_mw" DOUBLE,
    "energy_price" DOUBLE,
    "reserve_mw" DOUBLE,
    "reserve_price" DOUBLE,
    "profit_per_hour" DOUBLE,
    "message" VARCHAR,
    "input_hash" VARCHAR NOT NULL
);

CREATE TABLE results.study_scenarios (
    "study" VARCHAR NOT NULL,
    "split" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "draw" INTEGER NOT NULL,
    "weight" DOUBLE NOT NULL
);

CREATE TABLE meta.studies (
    "study" VARCHAR NOT NULL,
    "kind" VARCHAR NOT NULL,
    "path" VARCHAR NOT NULL,
    "file_text" VARCHAR NOT NULL,
    "seed" BIGINT,
    "settings" VARCHAR NOT NULL,
    "versions" VARCHAR NOT NULL,
    "run_id" INTEGER NOT NULL
);

CREATE TABLE meta.study_intervals (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "study" VARCHAR NOT NULL,
    "input_hash" VARCHAR NOT NULL,
    "is_finished" BOOLEAN NOT NULL
);

CREATE TABLE meta.surfaces (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "input_hash" VARCHAR NOT NULL,
    "pieces" INTEGER NOT NULL,
    "tolerance_per_hour" DOUBLE,
    "error_per_hour" DOUBLE,
    "seconds" DOUBLE NOT NULL,
    "surface" BLOB NOT NULL
);

CREATE TABLE meta.clairvoyant_plans (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "input_hash" VARCHAR NOT NULL,
    "seconds" DOUBLE NOT NULL,
    "plan" VARCHAR NOT NULL
);

CREATE TABLE results.frequency_outcomes (
    "study" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "scenario" VARCHAR NOT NULL,
    "scheme" VARCHAR NOT NULL,
    "status" VARCHAR NOT NULL,
    "fee_per_hour" DOUBLE,
    "constrained_on_per_hour" DOUBLE,
    "system_cost" DOUBLE,
    "system_cost_change" DOUBLE,
    "violation_cost" DOUBLE,
    "violation_cost_change" DOUBLE,
    "objective" DOUBLE,
    "objective_change" DOUBLE,
    "mean_price" DOUBLE,
    "mean_price_change" DOUBLE,
    "load_payment_per_hour" DOUBLE,
    "load_payment_per_hour_change" DOUBLE,
    "solver" VARCHAR,
    "message" VARCHAR
);

CREATE TABLE results.frequency_keepers (
    "study" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "scenario" VARCHAR NOT NULL,
    "scheme" VARCHAR NOT NULL,
    "keeper" VARCHAR NOT NULL,
    "island" VARCHAR NOT NULL,
    "band_mw" DOUBLE,
    "min_mw" DOUBLE,
    "max_mw" DOUBLE,
    "energy_mw" DOUBLE NOT NULL,
    "energy_mw_change" DOUBLE NOT NULL,
    "fee_per_hour" DOUBLE,
    "constrained_on_per_hour" DOUBLE NOT NULL
);

CREATE TABLE results.frequency_nodes (
    "study" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "scenario" VARCHAR NOT NULL,
    "scheme" VARCHAR NOT NULL,
    "node" VARCHAR NOT NULL,
    "price" DOUBLE,
    "price_change" DOUBLE,
    "load_mw" DOUBLE,
    "load_mw_change" DOUBLE
);

CREATE TABLE results.frequency_offers (
    "study" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "scenario" VARCHAR NOT NULL,
    "scheme" VARCHAR NOT NULL,
    "offer" VARCHAR NOT NULL,
    "energy_mw" DOUBLE,
    "energy_mw_change" DOUBLE,
    "fir_mw" DOUBLE,
    "fir_mw_change" DOUBLE,
    "sir_mw" DOUBLE,
    "sir_mw_change" DOUBLE,
    "constrained_on_per_hour" DOUBLE,
    "constrained_on_per_hour_change" DOUBLE
);

CREATE TABLE results.frequency_reserves (
    "study" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "scenario" VARCHAR NOT NULL,
    "scheme" VARCHAR NOT NULL,
    "island" VARCHAR NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "price" DOUBLE,
    "price_change" DOUBLE,
    "cleared_mw" DOUBLE,
    "cleared_mw_change" DOUBLE
);

CREATE TABLE results.whatif_outcomes (
    "study" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "variant" VARCHAR NOT NULL,
    "status" VARCHAR NOT NULL,
    "system_cost" DOUBLE,
    "system_cost_change" DOUBLE,
    "violation_cost" DOUBLE,
    "violation_cost_change" DOUBLE,
    "objective" DOUBLE,
    "objective_change" DOUBLE,
    "mean_price" DOUBLE,
    "mean_price_change" DOUBLE,
    "load_payment_per_hour" DOUBLE,
    "load_payment_per_hour_change" DOUBLE,
    "constrained_on_per_hour" DOUBLE,
    "constrained_on_per_hour_change" DOUBLE,
    "constrained_off_per_hour" DOUBLE,
    "constrained_off_per_hour_change" DOUBLE,
    "loss_mw" DOUBLE,
    "loss_mw_change" DOUBLE,
    "quadratic_loss_mw" DOUBLE,
    "quadratic_loss_mw_change" DOUBLE,
    "circulating_mw" DOUBLE,
    "circulating_mw_change" DOUBLE,
    "solver" VARCHAR,
    "message" VARCHAR
);

CREATE TABLE results.whatif_nodes (
    "study" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "variant" VARCHAR NOT NULL,
    "node" VARCHAR NOT NULL,
    "price" DOUBLE,
    "price_change" DOUBLE,
    "load_mw" DOUBLE,
    "load_mw_change" DOUBLE
);

CREATE TABLE results.whatif_offers (
    "study" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "variant" VARCHAR NOT NULL,
    "offer" VARCHAR NOT NULL,
    "energy_mw" DOUBLE,
    "energy_mw_change" DOUBLE,
    "fir_mw" DOUBLE,
    "fir_mw_change" DOUBLE,
    "sir_mw" DOUBLE,
    "sir_mw_change" DOUBLE,
    "constrained_on_per_hour" DOUBLE,
    "constrained_on_per_hour_change" DOUBLE,
    "constrained_off_per_hour" DOUBLE,
    "constrained_off_per_hour_change" DOUBLE
);

CREATE TABLE results.whatif_reserves (
    "study" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "variant" VARCHAR NOT NULL,
    "island" VARCHAR NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "price" DOUBLE,
    "price_change" DOUBLE,
    "cleared_mw" DOUBLE,
    "cleared_mw_change" DOUBLE
);

CREATE TABLE results.whatif_branches (
    "study" VARCHAR NOT NULL,
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "variant" VARCHAR NOT NULL,
    "branch" VARCHAR NOT NULL,
    "flow_mw" DOUBLE,
    "flow_mw_change" DOUBLE,
    "loss_mw" DOUBLE,
    "loss_mw_change" DOUBLE,
    "quadratic_loss_mw" DOUBLE,
    "quadratic_loss_mw_change" DOUBLE,
    "circulating_mw" DOUBLE,
    "circulating_mw_change" DOUBLE
);

CREATE TABLE results.interruptible_schemes (
    "study" VARCHAR NOT NULL,
    "planned_for" VARCHAR,
    "scheme" VARCHAR NOT NULL,
    "status" VARCHAR NOT NULL,
    "discount_mw" DOUBLE,
    "compensation_mw" DOUBLE,
    "discount_cost" DOUBLE,
    "compensation_cost" DOUBLE,
    "total_cost" DOUBLE
);

CREATE TABLE results.interruptible_awards (
    "study" VARCHAR NOT NULL,
    "planned_for" VARCHAR,
    "scheme" VARCHAR NOT NULL,
    "fault" VARCHAR,
    "customer" VARCHAR NOT NULL,
    "quantity_mw" DOUBLE NOT NULL,
    "cost" DOUBLE NOT NULL
);

CREATE TABLE results.interruptible_sensitivities (
    "study" VARCHAR NOT NULL,
    "parameter" VARCHAR NOT NULL,
    "subject" VARCHAR NOT NULL,
    "factor" DOUBLE NOT NULL,
    "status" VARCHAR NOT NULL,
    "discount_mw" DOUBLE,
    "compensation_mw" DOUBLE,
    "discount_cost" DOUBLE,
    "compensation_cost" DOUBLE,
    "total_cost" DOUBLE
);

CREATE TABLE results.overhang_prices (
    "case_id" VARCHAR NOT NULL,
    "interval_start" TIMESTAMPTZ NOT NULL,
    "trading_date" DATE NOT NULL,
    "trading_period" INTEGER NOT NULL,
    "study" VARCHAR NOT NULL,
    "island" VARCHAR NOT NULL,
    "reserve_class" VARCHAR NOT NULL,
    "epsilon_mw" DOUBLE NOT NULL,
    "status" VARCHAR NOT NULL,
    "clearing_price" DOUBLE,
    "payments_per_hour" DOUBLE,
    "least_payment_price" DOUBLE,
    "least_payments_per_hour" DOUBLE,
    "hull_price" DOUBLE,
    "integer_dual_price" DOUBLE,
    "open_tranches" INTEGER,
    "facets" INTEGER
);
