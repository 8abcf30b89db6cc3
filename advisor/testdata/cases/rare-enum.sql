-- The rare value of an enum, and a filter on a domain.
-- setup
CREATE TYPE mood AS ENUM ('calm', 'angry');
CREATE DOMAIN code AS int CHECK (VALUE >= 0);
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz, mood mood, code code);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes', CASE WHEN g % 601 = 0 THEN 'angry' ELSE 'calm' END::mood, g % 2003 FROM generate_series(1::bigint, 60000) g;
-- workload
20 x SELECT * FROM visit WHERE mood = 'angry'
20 x SELECT * FROM visit WHERE code = 9
-- reference
CREATE INDEX ON visit (mood);
CREATE INDEX ON visit (code);
