-- Remove the days that are listed in `checked`, or traded on a refit that is listed in `corrected`.
-- A battery's later days start from their charge, and its clairvoyant plans all its days at once.
DELETE FROM results.daily_outcomes AS old
USING (
    SELECT study, kind, trading_date, contains(settings, '"battery":{') AS is_battery
    FROM results.daily_outcomes AS days
    JOIN (SELECT study, settings FROM meta.studies) USING (study)
    WHERE EXISTS (FROM checked AS c WHERE c.study = days.study AND c.trading_date = days.trading_date)
        OR kind <> 'fixed_quantity'
        AND EXISTS (FROM corrected AS c WHERE c.study = days.study AND c.refit_date = days.refit_date)
) AS lost
WHERE old.study = lost.study AND old.kind = lost.kind AND (
    old.trading_date = lost.trading_date
    OR is_battery AND (old.trading_date > lost.trading_date OR old.kind = 'clairvoyant')
);

DELETE FROM results.backtest_outcomes AS old
WHERE coalesce(charge_mwh, remaining_mwh) IS NOT NULL AND NOT EXISTS (
    FROM results.daily_outcomes AS kept
    WHERE kept.study = old.study AND kept.input_hash = old.input_hash
);

DELETE FROM results.backtest_submissions AS old
WHERE old.study IN (SELECT study FROM checked UNION SELECT study FROM corrected) AND NOT EXISTS (
    FROM results.backtest_outcomes AS kept
    WHERE kept.study = old.study AND kept.policy_id = old.policy_id
        AND kept.case_id = old.case_id AND kept.interval_start = old.interval_start
);
