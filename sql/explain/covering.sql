-- The intervals that cover any instant from $first to $last, each with its price at $node.
-- Standing 1 is for those that count in the half-hour price, or that come nearest to counting.
WITH covering AS (
    SELECT *,
-- include schedule_rank
    FROM meta.interval_sources
    WHERE interval_start <= $last
      AND epoch(interval_start) + 60 * duration_minutes > epoch($first::TIMESTAMPTZ)
), prices AS (
    SELECT case_id, interval_start, any_value(price) AS price
    FROM results.node_prices
    WHERE interval_start BETWEEN $first::TIMESTAMPTZ - INTERVAL 1 HOUR AND $last
      AND upper(node) = upper($node)
    GROUP BY ALL
)
SELECT
    case_id,
    interval_start,
    trading_date,
    trading_period,
    content_hash,
    schedule,
    price,
    rank() OVER (ORDER BY schedule_rank, published_seconds IS NOT DISTINCT FROM 0) AS standing
FROM covering
LEFT JOIN prices USING (case_id, interval_start)
ORDER BY standing, interval_start, case_id;
