CREATE OR REPLACE VIEW results.conduct AS
SELECT
    study, policy_id, kind, split, case_id, interval_start, trading_date, trading_period, draw,
    node, weight, energy_mw, energy_price, marginal_cost, offered_mw, offered_markup,
    if(energy_mw > 1e-4, energy_price - marginal_cost, NULL) AS cleared_markup,
    if(energy_price > 0, cleared_markup / energy_price, NULL) AS lerner_index,
    energy_at_cost_mw - energy_mw AS withheld_mw,
    energy_price - energy_price_at_cost AS node_price_effect,
    market_load_mw,
    market_price - market_price_at_cost AS market_price_effect,
    pivotal_mw,
    pivotal_mw > 0 AS is_pivotal
FROM results.simulations
JOIN (SELECT study, policy_id, kind FROM results.policies) USING (study, policy_id)
JOIN (SELECT study, split, case_id, interval_start, draw, weight FROM results.study_scenarios)
    USING (study, split, case_id, interval_start, draw)
WHERE marginal_cost IS NOT NULL;

COMMENT ON VIEW results.conduct IS 'Each plant''s mark-up and effect on prices, under each policy of a generator and in each scenario that cleared. Effects are against all its plants offering at cost, and null if that market did not clear.';
COMMENT ON COLUMN results.conduct.study IS 'The name in the study file.';
COMMENT ON COLUMN results.conduct.policy_id IS 'The policy.';
COMMENT ON COLUMN results.conduct.kind IS 'How its stacks were chosen.';
COMMENT ON COLUMN results.conduct.split IS 'train or test.';
COMMENT ON COLUMN results.conduct.draw IS 'Number of the draw of demand noise; 0 for the interval as recorded.';
COMMENT ON COLUMN results.conduct.node IS 'The plant''s node.';
COMMENT ON COLUMN results.conduct.weight IS 'Relative weight of the scenario. Unit: ratio.';
COMMENT ON COLUMN results.conduct.energy_mw IS 'Generation cleared. Unit: MW.';
COMMENT ON COLUMN results.conduct.energy_price IS 'Price at the node. Unit: $/MWh.';
COMMENT ON COLUMN results.conduct.marginal_cost IS 'Cost of the last MW generated, or if none, of the first. Unit: $/MWh.';
COMMENT ON COLUMN results.conduct.offered_mw IS 'Energy offered and available, with that at the price cap. Unit: MW.';
COMMENT ON COLUMN results.conduct.offered_markup IS 'Mean over those MW of offer price less marginal cost. Unit: $/MWh.';
COMMENT ON COLUMN results.conduct.cleared_markup IS 'Price less marginal cost. Null if it does not generate. Unit: $/MWh.';
COMMENT ON COLUMN results.conduct.lerner_index IS 'The cleared mark-up over the price. Null unless the price is above 0. Unit: fraction.';
COMMENT ON COLUMN results.conduct.withheld_mw IS 'Generation at cost, less that under the policy. Unit: MW.';
COMMENT ON COLUMN results.conduct.node_price_effect IS 'Rise in the price at the node. Unit: $/MWh.';
COMMENT ON COLUMN results.conduct.market_load_mw IS 'The whole market''s load, with the plants offering at cost. The same at each node. Unit: MW.';
COMMENT ON COLUMN results.conduct.market_price_effect IS 'Rise in the load-weighted mean price. The same at each node. Unit: $/MWh.';
COMMENT ON COLUMN results.conduct.pivotal_mw IS 'Further load that goes unserved if none of the plants generates. The same for each node and policy. Null if that market did not clear. Unit: MW.';
COMMENT ON COLUMN results.conduct.is_pivotal IS 'The market cannot meet load without the participant.';
