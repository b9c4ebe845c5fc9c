CREATE OR REPLACE VIEW results.conduct_summary AS
WITH outcomes AS (
    SELECT
        study, policy_id, kind, split, case_id, interval_start, draw, weight,
        sum(offered_mw) AS offered,
        sum(offered_mw * offered_markup) AS offered_excess,
        sum(energy_mw) FILTER (cleared_markup IS NOT NULL) AS generated,
        sum(energy_mw * cleared_markup) AS cleared_excess,
        sum(energy_mw * energy_price) FILTER (cleared_markup IS NOT NULL) AS revenue,
        sum(withheld_mw) AS withheld,
        avg(node_price_effect) AS node_effect,
        max(market_load_mw) AS market_load,
        max(market_price_effect) AS market_effect,
        max(pivotal_mw) AS pivotal
    FROM results.conduct
    GROUP BY ALL
),
sets AS (
    SELECT study, split, count(*) AS scenarios, count(DISTINCT interval_start) AS half_hours
    FROM results.study_scenarios
    GROUP BY ALL
)
SELECT
    study, policy_id, kind, split, scenarios,
    scenarios - count(pivotal) AS incomplete,
    sum(weight * offered_excess) / nullif(sum(weight * offered), 0) AS offered_markup,
    sum(weight * cleared_excess) / nullif(sum(weight * generated), 0) AS cleared_markup,
    if(sum(weight * revenue) > 0, sum(weight * cleared_excess) / sum(weight * revenue), NULL)
        AS lerner_index,
    weighted_avg(withheld, weight) AS withheld_mw,
    weighted_avg(node_effect, weight) AS node_price_effect,
    sum(weight * market_load * market_effect) / nullif(sum(weight * market_load), 0)
        AS market_price_effect,
    half_hours,
    if(count(pivotal) > 0, count(DISTINCT interval_start) FILTER (pivotal > 0), NULL)
        AS pivotal_half_hours
FROM outcomes JOIN sets USING (study, split)
GROUP BY study, policy_id, kind, split, scenarios, half_hours
ORDER BY study, split DESC, kind, policy_id;

COMMENT ON VIEW results.conduct_summary IS 'The mark-up and effect on prices of each policy of a generator in each split, by the weights of the scenarios. Effects are against all its plants offering at cost.';
COMMENT ON COLUMN results.conduct_summary.study IS 'The name in the study file.';
COMMENT ON COLUMN results.conduct_summary.policy_id IS 'The policy.';
COMMENT ON COLUMN results.conduct_summary.kind IS 'How its stacks were chosen.';
COMMENT ON COLUMN results.conduct_summary.split IS 'train or test.';
COMMENT ON COLUMN results.conduct_summary.scenarios IS 'Scenarios in the split. Unit: count.';
COMMENT ON COLUMN results.conduct_summary.incomplete IS 'Those that lack some figure, because a market did not clear. They are left out of the figures that they lack. Unit: count.';
COMMENT ON COLUMN results.conduct_summary.offered_markup IS 'Offer price less marginal cost, over all MW offered and available. Unit: $/MWh.';
COMMENT ON COLUMN results.conduct_summary.cleared_markup IS 'Price less marginal cost, over all MW generated. Unit: $/MWh.';
COMMENT ON COLUMN results.conduct_summary.lerner_index IS 'The cleared mark-up over the mean price of those MW. Unit: fraction.';
COMMENT ON COLUMN results.conduct_summary.withheld_mw IS 'Mean generation at cost, less that under the policy. Unit: MW.';
COMMENT ON COLUMN results.conduct_summary.node_price_effect IS 'Mean rise in the price at the plants'' nodes, each counted equally. Unit: $/MWh.';
COMMENT ON COLUMN results.conduct_summary.market_price_effect IS 'Rise in the load-weighted mean price. Unit: $/MWh.';
COMMENT ON COLUMN results.conduct_summary.half_hours IS 'Half hours in the split. Unit: count.';
COMMENT ON COLUMN results.conduct_summary.pivotal_half_hours IS 'Those in which the market cannot meet load without the participant, in any draw of noise. Unit: count.';
