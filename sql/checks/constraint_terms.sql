-- A class and a type say which reserve a term multiplies, and mean nothing on other terms.
SELECT case_id, interval_start, 'constraint_terms' AS table_name,
    'reserve_class, reserve_type' AS column_name,
    'must be given for reserve terms, and only for them' AS rule,
    concat('constraint_name=', constraint_name, ', term=', term, ', name=', name) AS sample
FROM market.constraint_terms
WHERE (term = 'reserve') = (reserve_class IS NULL) OR (term = 'reserve') = (reserve_type IS NULL);
