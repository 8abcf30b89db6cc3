-- The sequences that a write could advance. An extension's own are not the workload's business.
SELECT /* pgbrief */ pg_catalog.format('%I.%I', n.nspname, c.relname), s.seqincrement, pg_catalog.pg_has_role(c.relowner, 'USAGE')
FROM pg_catalog.pg_sequence s
JOIN pg_catalog.pg_class c ON c.oid = s.seqrelid
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
WHERE c.relpersistence <> 't' AND (pg_catalog.pg_has_role(c.relowner, 'USAGE') OR NOT EXISTS (
  SELECT FROM pg_catalog.pg_depend WHERE classid = 'pg_catalog.pg_class'::regclass AND objid = c.oid AND deptype = 'e'))
ORDER BY c.oid
