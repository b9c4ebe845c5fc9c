SELECT path AS "Input", read_at AS "Read at", message AS "Why"
FROM meta.files WHERE outcome = 'refused' ORDER BY file_id DESC
