-- Needs GIN on an expression with a configuration.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz, title text);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes', 'page w' || g % 4001 FROM generate_series(1::bigint, 60000) g;
-- workload file
5 x SELECT id FROM visit WHERE to_tsvector('english', title) @@ to_tsquery('english', 'w12')
-- reference
CREATE INDEX ON visit USING gin (to_tsvector('english', title));
