-- Where a policy cleared, in at most $most scenarios of each split, spread evenly over time.
WITH spread AS (
    SELECT
        *,
        ntile($most) OVER (PARTITION BY split, node, reserve_class ORDER BY interval_start, draw)
            AS share
    FROM results.simulations
    WHERE study = $study AND policy_id = $policy AND status IN ('optimal', 'feasible')
)
SELECT DISTINCT ON (split, node, reserve_class, share)
    split, node, reserve_class, energy_mw, energy_price, reserve_mw, reserve_price
FROM spread ORDER BY split, node, reserve_class, share, interval_start, draw
