-- The $most offers and risks that counted for the largest share of $hours, and the dearest limits.
WITH totals AS (
    SELECT
        if(product IN ('energy', 'bid'), 'energy', 'reserve') AS subject,
        if(product = 'energy', offer, offer || ' (' || product || ')') AS name,
        100 * sum(hours) / $hours AS value
    FROM market.price_setters WHERE trading_date BETWEEN $first AND $last GROUP BY ALL
    UNION ALL
    SELECT 'congestion', name, sum(congestion_dollars)
    FROM results.constraint_costs WHERE trading_date BETWEEN $first AND $last
    GROUP BY kind, name HAVING sum(congestion_dollars) >= 0.5
    UNION ALL
    SELECT
        'risk',
        island || ' ' || reserve_class || ': ' || risk_setter || if(risk_class = 'CE', '', ' (ECE)'),
        100 * sum(hours) / $hours
    FROM results.risk_hours WHERE trading_date BETWEEN $first AND $last
    GROUP BY island, reserve_class, risk_setter, risk_class, risk_type
)
FROM totals
QUALIFY row_number() OVER (PARTITION BY subject ORDER BY value DESC, name) <= $most
ORDER BY subject, value DESC, name
