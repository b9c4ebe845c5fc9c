-- The $most largest mean changes of each subject, in each variant of a what-if study.
-- A quantity that is absent from a half hour counts as zero there, and a price does not count.
WITH cleared AS (
    SELECT variant, count(*) AS half_hours FROM results.whatif_outcomes
    WHERE study = $study AND status IN ('optimal', 'feasible') GROUP BY variant
), changes AS (
    SELECT study, variant, 'nodes' AS subject, node AS name, price_change AS value
    FROM results.whatif_nodes
    UNION ALL SELECT study, variant, 'reserves', island || ' ' || reserve_class, price_change
    FROM results.whatif_reserves
    UNION ALL SELECT study, variant, 'offers', offer, energy_mw_change FROM results.whatif_offers
    UNION ALL SELECT study, variant, 'bids', bid, purchase_mw_change FROM results.whatif_bids
    UNION ALL SELECT study, variant, 'branches', branch, flow_mw_change FROM results.whatif_branches
    UNION ALL SELECT study, variant, 'traders', trader, net_per_hour_change
    FROM results.whatif_traders
), means AS (
    SELECT
        variant, subject, name,
        if(subject IN ('nodes', 'reserves'), avg(value), sum(value) / half_hours) AS change
    FROM changes JOIN cleared USING (variant)
    WHERE study = $study
    GROUP BY variant, subject, name, half_hours
)
FROM means
-- Less than this would be drawn as zero.
WHERE abs(change) >= CASE subject
    WHEN 'nodes' THEN 0.005 WHEN 'reserves' THEN 0.005 WHEN 'traders' THEN 0.5 ELSE 0.05
END
QUALIFY row_number() OVER (PARTITION BY variant, subject ORDER BY abs(change) DESC, name) <= $most
ORDER BY variant, subject, abs(change) DESC, name
