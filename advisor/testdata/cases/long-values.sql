-- A few values are too long for a B-tree entry, though the statistics show none. Differs by version: an old HypoPG has no hash index.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes' FROM generate_series(1::bigint, 60000) g;
UPDATE visit SET token = (SELECT string_agg(md5(id || '-' || i), '') FROM generate_series(1, 200) i) WHERE id % 20000 = 0;
-- workload
20 x SELECT id FROM visit WHERE token = 'c4ca4238a0b923820dcc509a6f75849b'
-- reference
CREATE INDEX ON visit USING hash (token);
