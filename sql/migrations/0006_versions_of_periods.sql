CREATE TABLE meta.period_versions (
    "table_name" VARCHAR NOT NULL,
    "trading_date" DATE,
    "trading_period" INTEGER,
    "file_id" INTEGER NOT NULL,
    "finality" INTEGER NOT NULL,
    "extent" VARCHAR NOT NULL,
    "name" VARCHAR NOT NULL,
    "saved_at" TIMESTAMPTZ NOT NULL,
    "content_hash" VARCHAR NOT NULL,
    "rows" BLOB
);

-- What is stored so far counts as saved when it was read. A file's recorded name is the first that
-- its content had, so `is_final` is trusted over a mark of interim in that name.
INSERT INTO meta.period_versions
SELECT table_name, trading_date, trading_period, file_id,
    CASE
        WHEN contains(lower(name), 'incomplete') THEN 0
        WHEN NOT is_final AND regexp_matches(lower(name), '_p([^a-z0-9]|$)|provisional') THEN 1
        WHEN NOT is_final THEN 2
        WHEN regexp_matches(name, '(^|\D)(19|20)\d\d(0[1-9]|1[0-2])_') THEN 3
        ELSE 4
    END,
    'part', name, read_at, content_hash, NULL
FROM meta.period_sources JOIN meta.files USING (file_id);

UPDATE meta.period_sources AS sources SET is_final = false
FROM meta.files AS files
WHERE files.file_id = sources.file_id AND contains(lower(files.name), 'incomplete');

ALTER TABLE meta.files ADD COLUMN saved_at TIMESTAMPTZ;

-- A folder's name is its path, and a two-island case has no size.
UPDATE meta.files SET saved_at = read_at WHERE size_bytes > 0 AND NOT regexp_matches(name, '[/\\]');
