-- The equality goes before the sort key, and NULLS LAST is not a backward scan.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz, shard int);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes', g % 5 FROM generate_series(1::bigint, 60000) g;
-- workload
20 x SELECT * FROM visit WHERE shard = 2 ORDER BY seen_at DESC NULLS LAST LIMIT 10
-- reference
CREATE INDEX ON visit (shard, seen_at DESC NULLS LAST);
