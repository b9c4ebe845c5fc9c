-- Who gets the constrained on and off payments, in $ over all stored intervals.
SELECT epsilon_mw, offer, sum(payment_per_hour * duration_minutes / 60) AS paid
FROM results.overhang_tranches
JOIN market.intervals USING (case_id, interval_start)
WHERE payment_per_hour > 0
GROUP BY ALL
ORDER BY epsilon_mw, paid DESC
