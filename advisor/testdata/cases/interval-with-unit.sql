-- "interval $1 day" keeps its unit, and the range has two computed bounds.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes' FROM generate_series(1::bigint, 60000) g;
-- workload
20 x SELECT * FROM visit WHERE seen_at BETWEEN now() - interval '2' day AND now() - interval '1' day
-- reference
CREATE INDEX ON visit (seen_at);
