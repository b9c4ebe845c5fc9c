-- One column. An interval whose reasons are stored has rows in shared_reserve, if only of zeros.
(case_id, interval_start) IN (SELECT (case_id, interval_start) FROM results.shared_reserve)
    AS has_reasons
