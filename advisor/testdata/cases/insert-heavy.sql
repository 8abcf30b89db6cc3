-- One rare read does not pay for an index on a table that is filled all the time: advise nothing.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes' FROM generate_series(1::bigint, 60000) g;
-- workload
40 x INSERT INTO visit (id, ms) SELECT (SELECT max(id) FROM visit) + g, g FROM generate_series(1, 1000) g
1 x SELECT id FROM visit WHERE ms = 77
-- reference
