-- A table and every partition below it, parents first, each with its indexes.
WITH /* pgbrief */ RECURSIVE tree AS (
  SELECT c.oid, 0::oid AS parent, 0 AS level
  FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
  WHERE n.nspname = $1::text AND c.relname = $2::text AND c.relkind IN ('r', 'p', 'm')
  UNION ALL
  SELECT c.oid, tree.oid, tree.level + 1
  FROM tree JOIN pg_catalog.pg_inherits h ON h.inhparent = tree.oid
  JOIN pg_catalog.pg_class c ON c.oid = h.inhrelid AND c.relispartition
)
SELECT pg_catalog.json_build_object(
  'Schema', n.nspname, 'Relation', t.relname, 'OID', t.oid::int8, 'Parent', tree.parent::int8, 'Kind', t.relkind,
  'Owned', pg_catalog.pg_has_role(t.relowner, 'USAGE'), 'Owner', pg_catalog.pg_get_userbyid(t.relowner),
  'Builder', (SELECT pg_catalog.min(p.pid) FROM pg_catalog.pg_stat_progress_create_index p
              WHERE p.datname = pg_catalog.current_database() AND EXISTS (
                SELECT FROM pg_catalog.pg_locks l WHERE l.pid = p.pid AND l.relation = t.oid)),
  'Indexes', (
    SELECT pg_catalog.json_agg(pg_catalog.json_build_object(
      'Name', c.relname, 'OID', c.oid::int8, 'Valid', i.indisvalid, 'Unique', i.indisunique OR i.indisexclusion,
      'Parent', (SELECT inhparent::int8 FROM pg_catalog.pg_inherits WHERE inhrelid = c.oid),
      'Unanalyzed', i.indexprs IS NOT NULL AND i.indpred IS NULL AND c.reltuples > 0 AND NOT EXISTS (
        SELECT FROM pg_catalog.pg_stats WHERE schemaname = n.nspname AND tablename = c.relname),
      'DDL', pg_catalog.pg_get_indexdef(c.oid)) ORDER BY c.oid)
    FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid WHERE i.indrelid = t.oid))
FROM tree JOIN pg_catalog.pg_class t USING (oid) JOIN pg_catalog.pg_namespace n ON n.oid = t.relnamespace
ORDER BY tree.level, n.nspname, t.relname
