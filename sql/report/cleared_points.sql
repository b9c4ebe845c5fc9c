-- Where a policy cleared, in at most $most scenarios of each split, spread evenly over time.
WITH spread AS (
    SELECT
        *, ntile($most) OVER (PARTITION BY split, node ORDER BY interval_start, draw) AS share
    FROM results.simulations
    WHERE study = $study AND policy_id = $policy AND status IN ('optimal', 'feasible')
)
SELECT DISTINCT ON (split, node, share)
    split, node, energy_mw, energy_price, reserve_mw, reserve_price
FROM spread ORDER BY split, node, share, interval_start, draw
