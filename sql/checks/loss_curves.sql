-- A linear program fills the flattest segment first, so only a convex curve is followed in order.
WITH segments AS (
    SELECT *,
        count(*) OVER curve AS given,
        lag(end_share, 1, 0) OVER (curve ORDER BY segment) AS start_share,
        lag(slope, 1, 0) OVER (curve ORDER BY segment) AS slope_before
    FROM market.loss_curves
    WINDOW curve AS (PARTITION BY case_id, interval_start, loss_segments)
)
SELECT case_id, interval_start, 'loss_curves' AS table_name, column_name, rule,
    concat('loss_segments=', loss_segments, ', segment=', segment) AS sample
FROM segments, LATERAL (
    VALUES
        ('segment', 'must run from 1 to loss_segments',
            given <> loss_segments OR segment > loss_segments),
        ('end_share', 'must rise from segment to segment and end at 1',
            end_share <= start_share OR (segment = loss_segments AND end_share <> 1)),
        ('slope', 'must not fall from segment to segment', slope < slope_before)
) AS rules(column_name, rule, broken)
WHERE broken;
