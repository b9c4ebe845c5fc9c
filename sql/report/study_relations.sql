-- Views, which summarise, and then tables, that keep rows under a study's name.
SELECT table_name, coalesce(table_comment, '') FROM information_schema.tables
SEMI JOIN (FROM information_schema.columns WHERE column_name = 'study')
    USING (table_catalog, table_schema, table_name)
WHERE table_catalog = current_database() AND table_schema = 'results'
ORDER BY table_type <> 'VIEW', table_name
