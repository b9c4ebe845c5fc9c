-- The intervals with the widest spread of prices among nodes that have load.
SELECT interval_start, arg_min(node, price) AS cheapest, min(price) AS lowest,
    arg_max(node, price) AS dearest, max(price) AS highest
FROM results.node_prices
WHERE load_mw > 0
GROUP BY case_id, interval_start
ORDER BY highest - lowest DESC
LIMIT 10
