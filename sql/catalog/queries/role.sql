SELECT /* pgbrief */ json_build_object(
  'Member', coalesce((SELECT pg_has_role(oid, 'MEMBER') FROM pg_roles WHERE rolname = $1::text), false),
  'Settings', (
    SELECT json_object_agg(name, value) FROM (
      -- A role's setting beats the database's, and one for this database beats one for all.
      SELECT DISTINCT ON (o.option_name) o.option_name AS name, o.option_value AS value
      FROM pg_db_role_setting s, pg_options_to_table(s.setconfig) o
      JOIN pg_settings g ON g.name = o.option_name AND g.context = 'user'
      WHERE s.setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
        AND s.setrole IN (0, (SELECT oid FROM pg_roles WHERE rolname = $1::text))
        AND (g.name IN ('search_path', 'work_mem', 'max_parallel_workers_per_gather')
             OR g.category LIKE 'Query Tuning%' AND g.name NOT LIKE 'jit%')
      ORDER BY o.option_name, s.setrole = 0, s.setdatabase = 0) chosen))
