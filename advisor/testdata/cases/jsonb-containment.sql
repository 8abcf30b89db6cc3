-- Needs GIN on a document.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz, props jsonb);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes', jsonb_build_object('user', g % 4001, 'beta', g % 2 = 0) FROM generate_series(1::bigint, 60000) g;
-- workload
20 x SELECT id FROM visit WHERE props @> '{"user": 12}'
-- reference
CREATE INDEX ON visit USING gin (props);
