-- The rows to insert have to be found.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes' FROM generate_series(1::bigint, 60000) g;
CREATE TABLE archive (id bigint, reason text, weight numeric);
-- workload
20 x INSERT INTO archive SELECT id, 'old', 0.5 FROM visit WHERE site = 9
-- reference
CREATE INDEX ON visit (site);
