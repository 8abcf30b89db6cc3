-- The application sets its search_path in each session, which leaves no trace.
-- setup
CREATE SCHEMA app;
SET search_path = app;
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes' FROM generate_series(1::bigint, 60000) g;
RESET search_path;
-- workload
SET search_path = app
20 x SELECT * FROM visit WHERE site = 4
-- reference
CREATE INDEX ON app.visit (site);
