ALTER TABLE results.dispatch ADD COLUMN gap_per_hour DOUBLE;
ALTER TABLE results.dispatch ADD COLUMN rules_version INTEGER;
