-- DISTINCT, ORDER BY and HAVING repeat expressions with other placeholders.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes' FROM generate_series(1::bigint, 60000) g;
-- workload
20 x SELECT DISTINCT ms / 100 FROM visit WHERE site = 1 ORDER BY ms / 100
20 x SELECT left(token, 2), sum(CASE WHEN ms > 9 THEN 1 ELSE 0 END) FROM visit WHERE site = 2 GROUP BY left(token, 2) HAVING left(token, 2) <> 'zz'
-- reference
CREATE INDEX ON visit (site);
