-- A view filters on NULL, which a partial index serves: the trap that crashes HypoPG.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz, done_at timestamptz);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes', CASE WHEN g % 211 <> 0 THEN now() END FROM generate_series(1::bigint, 60000) g;
CREATE VIEW pending AS SELECT * FROM visit WHERE done_at IS NULL;
-- workload
20 x SELECT * FROM pending ORDER BY seen_at LIMIT 5
-- reference
CREATE INDEX ON visit (seen_at) WHERE done_at IS NULL;
