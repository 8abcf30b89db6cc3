WITH /* pgbrief */ RECURSIVE chain (wanted, oid) AS (
  SELECT oid, oid FROM unnest($1::oid[]) AS oid
  UNION ALL
  SELECT wanted, d.typbasetype FROM chain JOIN pg_type d USING (oid) WHERE d.typtype = 'd'
)
SELECT json_build_object(
  'OID', wanted::int8, 'SQL', format_type(wanted, -1), 'Base', y.typname, 'Category', y.typcategory, 'Length', y.typlen,
  'Align', CASE y.typalign WHEN 'd' THEN 8 WHEN 'i' THEN 4 WHEN 's' THEN 2 ELSE 1 END,
  'Label', (SELECT enumlabel FROM pg_enum WHERE enumtypid = y.oid ORDER BY enumsortorder LIMIT 1))
FROM chain JOIN pg_type y USING (oid)
WHERE y.typtype <> 'd'
