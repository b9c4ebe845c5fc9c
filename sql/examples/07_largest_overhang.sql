-- The largest overhangs, and what removing them costs.
SELECT interval_start, island, reserve_class, epsilon_mw, current_overhang_mw,
    intelligent_overhang_mw, payments_per_hour, status
FROM results.overhang_problems
ORDER BY current_overhang_mw DESC
LIMIT 10
