-- A filter that a NULL argument would switch off.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes' FROM generate_series(1::bigint, 60000) g;
-- workload
PREPARE page (int) AS SELECT * FROM visit WHERE ($1 IS NULL OR site = $1) OFFSET 0
SET plan_cache_mode = force_custom_plan
20 x EXECUTE page(5)
-- reference
CREATE INDEX ON visit (site);
