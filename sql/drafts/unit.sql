-- A unit's trader and ramp rates. The oldest GDX files give a number in place of a trader's code.
WITH records AS (
    SELECT
        trading_date, trading_period, interval_start AS stamp, trader, is_intermittent,
        ramp_up_mw_per_hour AS up, ramp_down_mw_per_hour AS down
    FROM market.offers WHERE offer = $offer
    UNION ALL
    SELECT
        trading_date, trading_period, submitted_at, trader, potential_mw IS NOT NULL,
        ramp_up_mw_per_hour, ramp_down_mw_per_hour
    FROM market.offer_revisions
    WHERE node = $connection AND unit = $unit AND product = 'energy' AND is_latest
        AND submission_order IS DISTINCT FROM $draft
),
ranked AS (
    SELECT
        *,
        row_number() OVER (
            ORDER BY trading_date BETWEEN $first AND $last, trading_date, trading_period,
                stamp NULLS FIRST, trader, up, down
        ) AS rank,
        regexp_matches(trader, '\D') AS has_code,
        -- A unit that offers nothing is recorded with ramp rates of 0.
        up + down > 0 AS has_ramps
    FROM records
)
SELECT
    arg_max(trader, rank) FILTER (has_code) AS trader,
    arg_max(trading_date, rank) FILTER (has_code) AS trader_date,
    arg_max(up, rank) FILTER (has_ramps) AS up,
    arg_max(down, rank) FILTER (has_ramps) AS down,
    arg_max(trading_date, rank) FILTER (has_ramps) AS date,
    bool_or(is_intermittent) AS is_intermittent
FROM ranked
