-- The starts of the stored intervals on either side of a time that none covers, and whether an
-- interval of that half hour was set aside.
SELECT
    max(interval_start) FILTER (interval_start < $first),
    min(interval_start) FILTER (interval_start > $last),
    EXISTS (
        FROM meta.file_intervals
        WHERE NOT is_valid AND floor(epoch(interval_start) / 1800) = floor(epoch($first) / 1800)
    )
FROM meta.interval_sources;
