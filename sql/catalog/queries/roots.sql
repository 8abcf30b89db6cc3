SELECT /* pgbrief */ n.nspname::text, c.relname::text,
       CASE WHEN c.relkind IN ('r', 'p', 'm') OR c.relkind = 'f' AND c.relispartition
            THEN coalesce(pg_partition_root(c.oid)::oid, c.oid) ELSE 0::oid END
FROM unnest($1::text[], $2::text[]) AS wanted (schema, relation)
JOIN pg_namespace n ON n.nspname = wanted.schema::name
JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = wanted.relation::name
