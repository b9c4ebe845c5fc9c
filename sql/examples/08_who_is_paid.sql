-- Who gets the constrained on and off payments, in $ over all the hours solved.
SELECT epsilon_mw, offer, sum(payment_per_hour * hours) AS paid
FROM results.overhang_tranches
JOIN results.interval_hours USING (case_id, interval_start)
WHERE method = 'payments' AND payment_per_hour > 0
GROUP BY ALL
ORDER BY epsilon_mw, paid DESC
