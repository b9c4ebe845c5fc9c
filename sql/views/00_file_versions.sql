CREATE OR REPLACE VIEW meta.file_versions AS
WITH marked AS (
    SELECT file_id, name,
        regexp_extract(lower(name),
            '^((?:fp|pricing)_\d{8})(x?)(?:_([pif]))?(?: ?\(\d+\)| - copy)?\.gdx$',
            ['day', 'reissued', 'mark']) AS parts
    FROM meta.files
)
SELECT
    file_id,
    if(parts.day = '', name, parts.day) AS input,
    2 * CASE parts.mark WHEN 'p' THEN 0 WHEN 'i' THEN 1 ELSE 2 END
        + (parts.reissued = 'x')::INTEGER AS standing
FROM marked;

COMMENT ON VIEW meta.file_versions IS 'Which files are versions of one input: those of one name, and the provisional, interim and final GDX files of one day.';
COMMENT ON COLUMN meta.file_versions.file_id IS 'The file, in meta.files.';
COMMENT ON COLUMN meta.file_versions.input IS 'What its versions have in common.';
COMMENT ON COLUMN meta.file_versions.standing IS 'Its rank among them: provisional, interim, then final, each raised by an x after the date. A version never replaces a higher one. Unit: count.';
