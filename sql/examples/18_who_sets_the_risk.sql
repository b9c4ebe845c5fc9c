-- How long each risk set the need for reserve, and its mean size.
SELECT island, reserve_class, risk_setter, risk_class, sum(hours) AS total_hours,
    weighted_avg(mean_risk_mw, hours) AS risk_mw
FROM results.risk_hours
GROUP BY ALL
ORDER BY island, reserve_class, total_hours DESC
