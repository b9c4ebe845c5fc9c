-- Whether any chosen problem's length is not the time that it stands for.
SELECT EXISTS (
    FROM chosen_problems AS problems
    LEFT JOIN results.interval_hours AS counted USING (case_id, interval_start)
    WHERE abs(problems.hours - coalesce(counted.hours, 0)) > 1e-9
);
