-- Two statements share one covering index, and one includes a text code.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz, region int, pad text);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes', g % 20, repeat('x', 150) FROM generate_series(1::bigint, 60000) g;
-- workload
20 x SELECT kind, sum(ms) FROM visit WHERE region = 4 GROUP BY kind
20 x SELECT avg(site) FROM visit WHERE region = 9
-- reference
CREATE INDEX ON visit (region) INCLUDE (kind, ms, site);
