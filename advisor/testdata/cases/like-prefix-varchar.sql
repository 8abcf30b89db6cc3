-- A prefix match on an expression over varchar.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz, email varchar(80));
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes', md5(g::text) || '@Example.org' FROM generate_series(1::bigint, 60000) g;
-- workload file
20 x SELECT id FROM visit WHERE lower(email) LIKE 'abc%'
-- reference
CREATE INDEX ON visit (lower(email) text_pattern_ops);
