-- Two columns from `schedule`. Of a half hour's intervals, only those of the lowest rank count:
-- final pricing comes first, then any other schedule, then forecasts, then the two-island case.
coalesce(schedule IN ('NRSS', 'NRSL', 'WDS'), false) AS is_forecast,
CASE
    WHEN schedule = 'FP' THEN 1
    WHEN schedule = 'two-island' THEN 4
    WHEN is_forecast THEN 3
    ELSE 2
END AS schedule_rank
