SELECT DISTINCT offer, node FROM market.offers
SEMI JOIN (FROM results.study_scenarios WHERE study = $study) USING (case_id, interval_start)
WHERE list_contains($offers, offer) AND node IS NOT NULL
