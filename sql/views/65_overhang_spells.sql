CREATE OR REPLACE VIEW results.overhang_spells AS
WITH half_hours AS (
    -- Half hours are numbered in UTC, so spells run through midnight and changes of the clock.
    SELECT method, island, reserve_class, floor(epoch(interval_start) / 1800)::BIGINT AS number,
        weighted_avg(overhang_mw, hours) AS overhang_mw
    FROM results.interval_hours JOIN results.overhang USING (case_id, interval_start)
    WHERE method IN ('current', 'intelligent') AND overhang_mw IS NOT NULL
    GROUP BY method, island, reserve_class, number
), marked AS (
    SELECT *, count(*) OVER (
        PARTITION BY method, island, reserve_class ORDER BY number
        RANGE BETWEEN 1 PRECEDING AND 1 FOLLOWING
    ) < 3 AS is_at_edge
    FROM half_hours
), above AS (
    SELECT *, number - row_number() OVER (
        PARTITION BY method, island, reserve_class, above_mw ORDER BY number
    ) AS spell
    FROM marked JOIN range(0, 101, 10) AS thresholds (above_mw) ON overhang_mw > above_mw
)
SELECT
    method,
    island,
    reserve_class,
    above_mw::DOUBLE AS above_mw,
    to_timestamp(1800 * min(number)) AS first_start,
    count(*) AS half_hours,
    avg(overhang_mw) AS mean_overhang_mw,
    max(overhang_mw) AS max_overhang_mw,
    bool_or(is_at_edge) AS may_be_longer
FROM above
GROUP BY method, island, reserve_class, above.above_mw, spell;

COMMENT ON VIEW results.overhang_spells IS 'How long overhang persists: each run of consecutive half hours in which it stays above a level. A half hour''s overhang is the mean over its interval_hours.';
COMMENT ON COLUMN results.overhang_spells.method IS 'Merit order or intelligent selection. One of: current, intelligent.';
COMMENT ON COLUMN results.overhang_spells.island IS 'North Island or South Island. One of: NI, SI.';
COMMENT ON COLUMN results.overhang_spells.reserve_class IS 'Fast or sustained instantaneous reserve. One of: FIR, SIR.';
COMMENT ON COLUMN results.overhang_spells.above_mw IS 'The level: 0, 10 and so on to 100. Choose one, because a spell appears at each level that it exceeds. Unit: MW.';
COMMENT ON COLUMN results.overhang_spells.first_start IS 'When its first half hour starts.';
COMMENT ON COLUMN results.overhang_spells.half_hours IS 'Its length. Unit: count.';
COMMENT ON COLUMN results.overhang_spells.mean_overhang_mw IS 'Mean of its half hours. Unit: MW.';
COMMENT ON COLUMN results.overhang_spells.max_overhang_mw IS 'Largest of its half hours. Unit: MW.';
COMMENT ON COLUMN results.overhang_spells.may_be_longer IS 'The half hour before or after it has no result.';
