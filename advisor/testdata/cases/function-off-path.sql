-- An index expression calls a function that only the role's search_path finds.
-- setup
CREATE SCHEMA app;
CREATE FUNCTION app.fold(text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN reverse($1); END';
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes' FROM generate_series(1::bigint, 60000) g;
-- workload file
SET search_path = app, public
3 x SELECT * FROM visit WHERE fold(token) = 'abc'
-- reference
CREATE INDEX ON visit (app.fold(token));
