SELECT variant, change, kind, note, count(*) AS half_hours
FROM results.whatif_notes WHERE study = $study
GROUP BY ALL ORDER BY variant, change, half_hours DESC, note
