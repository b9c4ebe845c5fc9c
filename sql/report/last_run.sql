SELECT kind, file_text, studies.settings, studies.versions, started_at, outcome
FROM meta.studies LEFT JOIN meta.runs USING (run_id)
WHERE study = $study
