-- An expression index and a partial one serve the statements: advise nothing.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes' FROM generate_series(1::bigint, 60000) g;
CREATE INDEX ON visit (upper(token));
CREATE INDEX ON visit (ms) WHERE kind = 'bot';
-- workload file
20 x SELECT * FROM visit WHERE upper(token) = 'ABC'
20 x SELECT * FROM visit WHERE kind = 'bot' AND ms = 5
-- reference
