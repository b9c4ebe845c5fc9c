-- The tranches of the problem with most overhang, in merit order, under each model that solved.
-- The payments model is taken at its lowest threshold. co_optimised has another stack and need.
WITH largest AS (
    SELECT case_id, interval_start, island, reserve_class FROM results.overhang
    WHERE method = 'current' AND overhang_mw > 0 AND trading_date BETWEEN $first AND $last
    ORDER BY overhang_mw DESC, interval_start, case_id, island, reserve_class LIMIT 1
), models AS (
    FROM results.overhang JOIN largest USING (case_id, interval_start, island, reserve_class)
    WHERE status = 'optimal' AND method != 'co_optimised'
    QUALIFY row_number() OVER (PARTITION BY method ORDER BY epsilon_mw) = 1
)
SELECT
    models.*, offer, is_interruptible, price, response_mw,
    sum(available_mw) OVER (
        PARTITION BY method ORDER BY price, offer, reserve_type, tranche ROWS UNBOUNDED PRECEDING
    ) AS end_mw,
    end_mw - available_mw AS start_mw
FROM models
JOIN results.overhang_tranches AS tranches
    USING (case_id, interval_start, island, reserve_class, method)
WHERE tranches.epsilon_mw IS NOT DISTINCT FROM models.epsilon_mw
ORDER BY method, end_mw
