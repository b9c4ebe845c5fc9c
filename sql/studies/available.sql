-- What some units offered in each of the intervals `chosen`, within their recorded capacity.
WITH offered AS (
    SELECT case_id, interval_start, offer, sum(quantity_mw::DECIMAL(18, 6)) AS mw
    FROM market.energy_tranches SEMI JOIN chosen USING (case_id, interval_start)
    WHERE list_contains($offers, offer)
    GROUP BY ALL
)
SELECT
    offer, trading_date, capacity_mw,
    least(if(is_dispatchable, coalesce(mw::DOUBLE, 0), 0), capacity_mw) AS available_mw
FROM market.offers SEMI JOIN chosen USING (case_id, interval_start)
LEFT JOIN offered USING (case_id, interval_start, offer)
WHERE list_contains($offers, offer)
