-- Our figures for the intervals in `chosen`, named as `offerstack compare` names vSPD's.
WITH risks AS (
    SELECT *, concat_ws(' ', island, reserve_class, risk_class, risk_type, risk_setter) AS name
    FROM results.risk_setters
), figures (case_id, interval_start, kind, name, ours) AS (
    SELECT case_id, interval_start, 'node', node, price FROM results.node_prices
    UNION ALL SELECT case_id, interval_start, 'reserve', island || ' ' || reserve_class, price
    FROM results.reserve_prices
    UNION ALL SELECT case_id, interval_start, 'cost', 'system', system_cost FROM results.dispatch
    UNION ALL SELECT case_id, interval_start, 'generation', offer, energy_mw
    FROM results.offer_dispatch
    UNION ALL SELECT case_id, interval_start, 'offer_reserve',
        unnest([offer || ' FIR', offer || ' SIR']), unnest([fir_mw, sir_mw])
    FROM results.offer_dispatch
    UNION ALL SELECT case_id, interval_start, 'purchase', bid, purchase_mw FROM results.purchases
    UNION ALL SELECT case_id, interval_start, unnest(['flow', 'rentals']), branch,
        unnest([flow_mw, rentals_per_hour])
    FROM results.branch_flows
    UNION ALL SELECT case_id, interval_start,
        if(kind = 'branch', 'branch_price', 'constraint_price'),
        if(kind = 'branch', name, kind || ' ' || name), shadow_price
    FROM results.binding_constraints
    UNION ALL SELECT case_id, interval_start, unnest(['risk_mw', 'risk_price']), name,
        unnest([risk_mw, shadow_price])
    -- vSPD's RiskResults has no other types, even where they have a price.
    FROM risks WHERE risk_type IN ('GEN', 'RISKGROUP', 'MANUAL', 'HVDC')
    UNION ALL SELECT case_id, interval_start, 'shared',
        concat_ws(' ', island, reserve_class, unnest(['sent', 'received'])),
        unnest([sent_mw, received_mw])
    FROM results.shared_reserve
    UNION ALL SELECT case_id, interval_start, 'unserved', node, unserved_mw
    FROM results.unserved_load WHERE node IS NOT NULL
)
FROM figures SEMI JOIN chosen USING (case_id, interval_start)
