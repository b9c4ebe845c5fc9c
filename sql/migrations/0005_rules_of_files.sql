ALTER TABLE meta.files ADD COLUMN rules_version INTEGER;
