-- How long overhang lasts after intelligent selection, above each level (Dunn, section 5.2).
SELECT above_mw, count(*) AS spells, avg(half_hours) AS mean_half_hours,
    max(half_hours) AS longest, 100 * avg((half_hours >= 3)::INTEGER) AS three_or_more_percent
FROM results.overhang_spells
WHERE method = 'intelligent'
GROUP BY above_mw
ORDER BY above_mw
