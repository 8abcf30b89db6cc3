SELECT /* pgbrief */ n.nspname::text, c.relname::text, coalesce(pg_partition_root(c.oid)::oid, c.oid)
FROM unnest($1::text[], $2::text[]) AS wanted (schema, relation)
JOIN pg_namespace n ON n.nspname = wanted.schema::name
JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = wanted.relation::name
