ALTER TABLE results.policy_tranches ADD COLUMN reserve_class VARCHAR;
ALTER TABLE results.simulations ADD COLUMN reserve_class VARCHAR;
ALTER TABLE results.simulations ADD COLUMN kept_reserve_per_hour DOUBLE;
ALTER TABLE meta.study_intervals ADD COLUMN left_out_because VARCHAR;

-- So far a study had one class of reserve, which its settings name.
UPDATE results.policy_tranches AS tranches
SET reserve_class = regexp_extract(settings, '"reserve_class": ?"(FIR|SIR)"', 1)
FROM meta.studies AS studies
WHERE studies.study = tranches.study AND product = 'reserve';

UPDATE results.simulations AS simulations
SET reserve_class = regexp_extract(settings, '"reserve_class": ?"(FIR|SIR)"', 1)
FROM meta.studies AS studies
WHERE studies.study = simulations.study AND reserve_price IS NOT NULL;
