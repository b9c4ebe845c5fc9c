-- A unit's limits are those of its newest tranche, which cannot be found without the times.
SELECT trading_date, trading_period, 'offer_revisions' AS table_name,
    'submitted_at' AS column_name,
    'must be given where a unit''s tranches differ in forecast or maximum output' AS rule,
    concat_ws(' ', node, coalesce(unit, trader)) AS sample
FROM market.offer_revisions
WHERE is_latest AND coalesce(potential_mw, capacity_mw) IS NOT NULL
GROUP BY trading_date, trading_period, sample
HAVING bool_or(submitted_at IS NULL)
    AND (min(potential_mw) < max(potential_mw) OR min(capacity_mw) < max(capacity_mw));
