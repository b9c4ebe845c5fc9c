-- The starts of the stored intervals on either side of a time that none covers.
SELECT
    max(interval_start) FILTER (interval_start < $first),
    min(interval_start) FILTER (interval_start > $last)
FROM meta.interval_sources;
