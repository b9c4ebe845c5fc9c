CREATE OR REPLACE VIEW results.backtest_by_price AS
WITH levels AS (
    SELECT price_from, lead(price_from) OVER (ORDER BY price_from NULLS FIRST) AS price_below
    FROM unnest([NULL, 10, 50, 100, 150, 200, 300, 500]::DOUBLE[]) AS edges(price_from)
)
SELECT
    study, kind, policy_id, baseline_id, price_from, price_below,
    count(gain_per_hour) AS pairs,
    count(*) - count(gain_per_hour) AS unpaired,
    avg(gain_per_hour) AS gain_per_hour,
    sum(gain_per_hour) / 2 AS gain_dollars
FROM results.backtest_gains
LEFT JOIN levels
    ON recorded_price >= coalesce(price_from, '-inf') AND recorded_price < coalesce(price_below, 'inf')
GROUP BY study, kind, policy_id, baseline_id, price_from, price_below
ORDER BY study, policy_id, baseline_id, price_below NULLS LAST, price_from NULLS LAST;

COMMENT ON VIEW results.backtest_by_price IS 'The gain of each policy of a back-test over each baseline, by the level of the recorded price at the first node of the participant, which no policy moves. Both ends are null for half hours with no recorded price.';
COMMENT ON COLUMN results.backtest_by_price.study IS 'The name in the study file.';
COMMENT ON COLUMN results.backtest_by_price.kind IS 'How the stacks of the policy were chosen.';
COMMENT ON COLUMN results.backtest_by_price.policy_id IS 'The policy.';
COMMENT ON COLUMN results.backtest_by_price.baseline_id IS 'The policy that it is compared with.';
COMMENT ON COLUMN results.backtest_by_price.price_from IS 'The level starts at this price. Null for the lowest. Unit: $/MWh.';
COMMENT ON COLUMN results.backtest_by_price.price_below IS 'It ends below this price. Null for the highest. Unit: $/MWh.';
COMMENT ON COLUMN results.backtest_by_price.pairs IS 'Half hours with a result for both. Unit: count.';
COMMENT ON COLUMN results.backtest_by_price.unpaired IS 'Half hours without, which are in no figure. Unit: count.';
COMMENT ON COLUMN results.backtest_by_price.gain_per_hour IS 'Mean of its profit less that of the baseline. Unit: $/h.';
COMMENT ON COLUMN results.backtest_by_price.gain_dollars IS 'The gain summed over the pairs, each of half an hour. Unit: $.';
