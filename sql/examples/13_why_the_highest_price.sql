-- The limits, marginal tranches and risks of the interval with the highest price paid by load.
WITH chosen AS (
    SELECT case_id, interval_start FROM results.node_prices
    WHERE load_mw > 0 ORDER BY price DESC, interval_start, case_id LIMIT 1
)
SELECT case_id, interval_start, reason, name, mw, price
FROM (
    SELECT case_id, interval_start, kind AS reason, name, value_mw AS mw, shadow_price AS price
    FROM results.binding_constraints
    UNION ALL
    SELECT case_id, interval_start, 'marginal ' || product, offer, cleared_mw, price
    FROM results.marginal_offers
    UNION ALL
    SELECT case_id, interval_start, concat_ws(' ', 'risk', island, reserve_class), risk_setter,
        risk_mw, shadow_price
    FROM results.risk_setters
    UNION ALL
    SELECT case_id, interval_start, 'unserved', node, unserved_mw, price
    FROM results.unserved_load LEFT JOIN results.node_prices USING (case_id, interval_start, node)
    WHERE unserved_mw > 0
) JOIN chosen USING (case_id, interval_start)
ORDER BY abs(price) DESC, reason, name
