SELECT /* pgbrief */ coalesce(json_object_agg(name, schemas), '{}')
FROM (
  SELECT name, json_agg(nspname ORDER BY nspname) AS schemas
  FROM (
    SELECT relname, relnamespace FROM pg_class WHERE relname = ANY ($1::text[]::name[])
    UNION SELECT proname, pronamespace FROM pg_proc WHERE proname = ANY ($1::text[]::name[])
    UNION SELECT typname, typnamespace FROM pg_type WHERE typname = ANY ($1::text[]::name[])
  ) named (name, namespace)
  JOIN pg_namespace n ON n.oid = namespace
  WHERE nspname NOT LIKE 'pg\_temp%'
  GROUP BY name
) found
