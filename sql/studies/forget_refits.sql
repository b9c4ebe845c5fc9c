-- Remove what was learnt at the refits listed in `corrected`, and what rests on it.
DELETE FROM results.backtest_outcomes AS old USING corrected
WHERE old.study = corrected.study
    AND old.group_name = corrected.group_name
    AND old.refit_date = corrected.refit_date
    AND (old.trained_to IS NOT NULL OR old.kind = 'clairvoyant');

DELETE FROM results.backtest_refits AS old USING corrected
WHERE old.study = corrected.study
    AND old.group_name = corrected.group_name
    AND old.refit_date = corrected.refit_date
    AND old.sample_size > 0;

DELETE FROM results.backtest_tranches AS old
WHERE NOT EXISTS (
    FROM results.backtest_refits AS kept
    WHERE kept.study = old.study AND kept.policy_id = old.policy_id
        AND kept.group_name = old.group_name AND kept.refit_date = old.refit_date
);

DELETE FROM results.backtest_states AS old USING corrected
WHERE old.study = corrected.study AND old.refit_date = corrected.refit_date;

DELETE FROM results.backtest_state_tranches AS old USING corrected
WHERE old.study = corrected.study AND old.refit_date = corrected.refit_date;
